import numpy as np
import pytest

import immunet as im
from immunet.analysis.steady import newton


def arctan_update(x):
    """Undamped, Newton's method finds the root of arctan only from within 1.39 of it."""
    return -np.arctan(x) * (1 + x * x)


def test_damping_widens_the_basin():
    options = {"tolerance": 1e-9, "iterations": 20}
    assert abs(newton(arctan_update, np.array([1.3]), **options)) < 1e-18
    with pytest.raises(im.ConvergenceError, match="does not converge"):
        newton(arctan_update, np.array([1.5]), **options)
    root = newton(arctan_update, np.array([5.0]), advance=lambda x, d: x + d.clip(-1, 1), **options)
    assert abs(root) < 1e-18


@pytest.mark.parametrize("limit, calls", [({"longest": 3}, 1), ({"growth": 1}, 2)])
def test_it_gives_up_as_soon_as_updates_are_too_long(limit, calls):
    tried = []
    with pytest.raises(im.ConvergenceError):
        newton(
            lambda x: tried.append(x) or arctan_update(x),
            np.array([1.5]),
            tolerance=1e-9,
            iterations=20,
            **limit,
        )
    assert len(tried) == calls


def test_a_singular_matrix_is_reported():
    with pytest.raises(im.ConvergenceError, match="singular"):
        newton(lambda x: np.linalg.solve([[0.0]], x), np.ones(1), tolerance=1, iterations=1)
