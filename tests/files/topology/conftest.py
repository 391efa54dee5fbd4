import pytest

from immunet.files.topology import read_and_describe


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, by default under a name that gives nothing away."""

    def save(content, name="network.dat"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(saved):
    """Read content, and keep the account of it in ``read.account``."""

    def run(content, name="network.dat", **options):
        graph, run.account = read_and_describe(saved(content, name), **options)
        return graph

    return run
