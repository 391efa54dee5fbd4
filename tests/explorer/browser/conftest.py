import pytest

from tests.explorer.browser.driving import chromium, explorer


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def tree():
    with explorer("cayley_levels:z=10", "--antigen", "Ab1:amount=200,stop=38") as (address, _):
        yield address
