"""What a kinetics has to show, and what to call it. No other plot knows a variable by name."""

import numpy as np
import pandas as pd

from immunet.errors import ImmunetError
from immunet.model import Model, State
from immunet.plots import style
from immunet.solver.run import Run
from immunet.support.checks import unknown


def variables(model: Model) -> list[str]:
    """The variables, in the order of the equations."""
    return ["b", "a"]


def names(model: Model) -> list[str]:
    """All that can be drawn: the variables, and then the named quantities."""
    return ["b", "a", "h"]


def binding(model: Model) -> str:
    """The variable that binds antigen, which plots show by default."""
    return "a"


def checked(model: Model, quantity: str | None) -> str:
    """`quantity` if the kinetics has it, and the default for None."""
    if quantity is None:
        return binding(model)
    if not isinstance(quantity, str) or quantity not in names(model):
        raise unknown("quantity", quantity, names(model))
    return quantity


def label(model: Model | None, quantity: str) -> str:
    """Such as "Antibody (a)"."""
    return style.QUANTITIES[quantity]


def noun(model: Model, quantity: str) -> str:
    """Such as "antibody", for use within a sentence."""
    words = label(model, quantity).removesuffix(f" ({quantity})")
    return words[0].lower() + words[1:] if words[1:2].islower() and words != quantity else words


def require_run(run: object) -> None:
    """Raise unless `run` is one."""
    if not isinstance(run, Run):
        raise ImmunetError(f"This plot takes a Run, from simulate, but got a {type(run).__name__}.")


def table(run: Run, quantity: str | None = None) -> pd.DataFrame:
    """The run's days by clones for `quantity`, which must not be empty."""
    require_run(run)
    values: pd.DataFrame = getattr(run, checked(run.model, quantity))
    if values.empty:
        raise ImmunetError(
            "The run recorded no time courses. Give simulate some clones as record=, or draw the "
            "final state with plots.network(run)."
        )
    return values


def clones(run: Run) -> pd.Index:
    """The recorded clones."""
    return run.a.columns


def of_state(model: Model, state: State, quantity: str) -> np.ndarray:
    """The value for each clone in a state, without antigen."""
    b, a = model.vector(state).reshape(2, -1)
    return {"b": b, "a": a, "h": model.J @ a}[quantity]
