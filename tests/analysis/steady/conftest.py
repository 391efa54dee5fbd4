import pytest

import immunet as im

RATES = {"m": 1, "p": 1, "d_B": 0.5, "s": 1, "d_A": 0.05, "d_C": 0.01}
THRESHOLDS = {"theta_1": 100, "theta_2": 1e4}
FIELD = "h = field(a) + antigen\n"
BELL = "f = h / (theta_1 + h) * theta_2 / (theta_2 + h)\n"
CELLS = "db/dt = m + (p * f - d_B) * b\n"
ANTIBODY = "da/dt = s * f * b - (d_A + d_C * h) * a\n"


def with_response(f):
    return im.Kinetics(f"{FIELD}f = {f}\n{CELLS}{ANTIBODY}", RATES | THRESHOLDS)


OWN = {
    "Hill": with_response("h^2 / (theta_1^2 + h^2) * theta_2^2 / (theta_2^2 + h^2)"),
    "steep Hill": with_response("1 / (1 + (theta_1 / h)^4.5) / (1 + (h / theta_2)^4.5)"),
    "two sigmoids": with_response("h / (theta_1 + h) - h / (theta_2 + h)"),
    "ramp": with_response("max(0, min(1, min(h / theta_1 - 0.5, theta_2 / h)))"),
    "log-bell": im.Kinetics(
        f"{FIELD}f = exp(-log(h / c)^2 / w)\n{CELLS}{ANTIBODY}",
        RATES | {"c": 1000, "w": 8},
        thresholds=["c / 10", "c * 10"],
    ),
    "two stages": im.Kinetics(
        f"""{FIELD}{BELL}
db/dt = m + 2 * k * x - (p * f + d_B) * b
dx/dt = p * f * b - k * x
{ANTIBODY.replace("f * b", "k * x")}""",
        RATES | THRESHOLDS | {"k": 20},
    ),
    "two isotypes": im.Kinetics(
        f"""h = field(a) + field(G) + antigen\n{BELL}{CELLS}{ANTIBODY}
dG/dt = q * f * b - (d_A / 3 + d_C * h) * G""",
        RATES | THRESHOLDS | {"q": 0.3},
    ),
}


@pytest.fixture(params=OWN)
def own_kinetics(request):
    """Equations that a user might write, each with a memory state on a star."""
    return OWN[request.param]
