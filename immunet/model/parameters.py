"""The model's rates and thresholds, and their nondimensional form (Section 6.1)."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Self

from immunet.errors import ImmunetError
from immunet.model.kinetics import Rates
from immunet.support.checks import number, unknown

NAMES = Rates._fields
SETTABLE = (*NAMES, "mu", "delta")


def check_parameter(name: str, value: object, owner: str = "") -> float:
    """Return a parameter's value as a float, or raise. f(0) is undefined at a zero threshold."""
    return number(name + owner, value, strict=name.startswith("theta"))


@dataclasses.dataclass(frozen=True)
class Parameters:
    """Rates and thresholds of Eqs. 2.2 and 2.3. The defaults are the paper's standard set.

    Parameters
    ----------
    m : float
        B cells that the bone marrow adds to a clone per day.
    p : float
        Proliferation of fully activated B cells, per day.
    d_B : float
        Death of B cells, per day.
    s : float
        Antibody secreted by a fully activated B cell per day.
    d_A : float
        Decay of antibody, per day.
    d_C : float
        Removal of antibody in complexes, per day and unit of field.
    theta_1, theta_2 : float
        The fields at which activation sets in, and at which suppression does.

    Examples
    --------
    >>> Parameters(d_C=0.006).groups()["mu"]
    12.0
    """

    m: float = 1.0
    p: float = 1.0
    d_B: float = 0.5
    s: float = 1.0
    d_A: float = 0.05
    d_C: float = 0.01
    theta_1: float = 100.0
    theta_2: float = 1e4

    def __new__(cls, *values: float, **named: float) -> Self:
        # Python's own complaint about a misspelt keyword would be a bare TypeError.
        for name in named:
            if name in SETTABLE and name not in NAMES:
                raise ImmunetError(
                    f"{name} is a scaled rate. Use Parameters().replace({name}=...)."
                )
            if name not in NAMES:
                raise unknown("parameter", name, NAMES)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for name in NAMES:
            object.__setattr__(self, name, check_parameter(name, getattr(self, name)))

    def replace(self, **changes: float) -> Self:
        """A copy with some values changed.

        ``mu`` and ``delta`` are accepted too. As in the paper's diagrams, they move ``d_C`` alone
        and ``d_A`` alone.

        Examples
        --------
        >>> Parameters().replace(mu=12).d_C
        0.006
        """
        for name in changes:
            if name not in SETTABLE:
                raise unknown("parameter", name, SETTABLE)
        rates = {name: value for name, value in changes.items() if name in NAMES}
        result = dataclasses.replace(self, **rates)
        alpha = math.sqrt(result.theta_1 * result.theta_2)
        for group, rate, scale in (("mu", "d_C", alpha), ("delta", "d_A", 1.0)):
            if group not in changes:
                continue
            if rate in changes:
                raise ImmunetError(f"{group} and {rate} set the same rate. Give one of them.")
            if result.d_B == 0:
                raise ImmunetError(f"{group} is undefined while d_B is 0. Set {rate} instead.")
            value = number(group, changes[group]) * result.d_B / scale
            result = dataclasses.replace(result, **{rate: value})
        return result

    def groups(self) -> dict[str, float]:
        """The groups of Eq. 6.3 and its scales: ``A = a / alpha``, ``B = b / beta``, ``T = t d_B``.

        ``Parameters.from_groups(**parameters.groups())`` gives `parameters` back.
        """
        if min(self.d_B, self.d_A, self.s) == 0:
            raise ImmunetError("Eq. 6.3 scales by d_B, d_A and s, so all three must be above 0.")
        alpha = math.sqrt(self.theta_1 * self.theta_2)
        beta = alpha * self.d_A / self.s
        return {
            "delta": self.d_A / self.d_B,
            "sigma": self.m / (beta * self.d_B),
            "rho": self.p / self.d_B,
            "nu": beta * self.s / (alpha * self.d_B),
            "mu": alpha * self.d_C / self.d_B,
            "Theta_1": self.theta_1 / alpha,
            "Theta_2": self.theta_2 / alpha,
            "alpha": alpha,
            "beta": beta,
            "d_B": self.d_B,
        }

    @classmethod
    def from_groups(cls, **groups: float) -> Self:
        """Parameters from the entries of `groups`; those left out keep their standard values.

        The groups are independent here, as in Fig. 6: changing ``delta`` leaves ``nu`` as it is.

        Examples
        --------
        >>> Parameters.from_groups(delta=0.02).d_A
        0.01
        """
        values = cls().groups()
        for name, value in groups.items():
            if name not in values:
                raise unknown("group", name, values)
            values[name] = number(name, value, strict=name in ("alpha", "beta", "d_B"))
        alpha, beta, d_B = values["alpha"], values["beta"], values["d_B"]
        return cls(
            m=values["sigma"] * beta * d_B,
            p=values["rho"] * d_B,
            d_B=d_B,
            s=values["nu"] * alpha * d_B / beta,
            d_A=values["delta"] * d_B,
            d_C=values["mu"] * d_B / alpha,
            theta_1=values["Theta_1"] * alpha,
            theta_2=values["Theta_2"] * alpha,
        )

    def nondimensional(self) -> Self:
        """The values that turn Eq. 2.3 into Eq. 6.3, so that a run gives B and A against T."""
        return self.from_groups(**(self.groups() | {"alpha": 1.0, "beta": 1.0, "d_B": 1.0}))


def as_parameters(given: Parameters | Mapping[str, float] | None) -> Parameters:
    """Parameters as they are, or the standard set with the changes in a mapping."""
    if given is None or isinstance(given, Mapping):
        return Parameters().replace(**(given or {}))
    if not isinstance(given, Parameters):
        raise ImmunetError(f"parameters must be a Parameters or a mapping, not {given!r}.")
    return given
