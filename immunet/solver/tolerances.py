"""The tolerances of a run."""

from immunet.support.checks import number

# Large networks can amplify an error a hundred thousand times within a year.
DEFAULT_RTOL = 1e-9
_TIGHTEST, _LOOSEST = 1e-13, 0.1


def check_tolerances(rtol: float, atol: float | None = None) -> tuple[float, float]:
    """`rtol` and `atol` as floats, the latter by default a hundredth of the former."""
    rtol = number("rtol", rtol, minimum=_TIGHTEST, maximum=_LOOSEST)
    return rtol, rtol / 100 if atol is None else number("atol", atol)
