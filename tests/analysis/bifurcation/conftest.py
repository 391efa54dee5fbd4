import pytest

import immunet as im


@pytest.fixture(scope="session")
def along_mu():
    model = im.Model(im.topologies.cayley_levels(z=10))
    return im.continuation(model, "mu", im.localized_state(model, "Ab1"), (5, 25))
