"""What a kinetics has to show, and what to call it. No other plot knows a variable by name."""

import pandas as pd

from immunet.errors import ImmunetError
from immunet.kinetics import Kinetics
from immunet.model import Model
from immunet.plots import style
from immunet.solver.run import Run
from immunet.support.checks import unknown


def names(model: Model) -> list[str]:
    """All that a run can show: the variables, the named quantities, the fields and the antigen."""
    kinetics = model.kinetics
    fields = (f"field({name})" for name in kinetics.fields)
    return [*kinetics.variables, *kinetics.quantities, *fields, "antigen"]


def binding(model: Model) -> str:
    """What plots show by default: the variable that binds antigen, or else the first."""
    return model.kinetics.binding or model.kinetics.variables[0]


def checked(model: Model, quantity: str | None) -> str:
    """`quantity` if the kinetics has it, and the default for None."""
    if quantity is None:
        return binding(model)
    if not isinstance(quantity, str) or quantity not in names(model):
        raise unknown("quantity", quantity, names(model))
    return quantity


def label(kinetics: Kinetics | None, quantity: str) -> str:
    """Such as "Antibody (a)", or the bare name where the kinetics has no label for it."""
    words = noun(kinetics, quantity)
    if words == quantity:
        return style.literal(quantity)
    # Only an ordinary word gets a capital: mRNA must stay as it is.
    plain = words.split()[0].islower() if words.strip() else False
    return f"{words[0].upper() + words[1:] if plain else words} ({quantity})"


def noun(kinetics: Kinetics | None, quantity: str) -> str:
    """Such as "antibody", for use within a sentence."""
    return style.literal(kinetics.label(quantity)) if kinetics else quantity


def require_run(run: object) -> None:
    """Raise unless `run` is one."""
    if not isinstance(run, Run):
        raise ImmunetError(f"This plot takes a Run, from simulate, but got a {type(run).__name__}.")


def table(run: Run, quantity: str | None = None) -> pd.DataFrame:
    """The run's days by clones for `quantity`, which must not be empty."""
    require_run(run)
    values = run[checked(run.model, quantity)]
    if values.empty:
        raise ImmunetError(
            "The run recorded no time courses. Give simulate some clones as record=, or draw the "
            "final state with plots.network(run)."
        )
    return values
