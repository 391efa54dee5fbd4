"""The support of a steady state: who has any of each variable. Logarithms cannot find a 0.

Antibody is made only in a field, so it lasts only in a loop of clones, or downstream of one.
"""

import numpy as np
import scipy.sparse as sp

from immunet.analysis.steady.balance import NOTHING
from immunet.analysis.steady.patterns import downstream, gain_below_one, within_components
from immunet.analysis.steady.response import FAINT, Response

_TRACE = 1e-30  # of the field of activation
# A term may vanish over a range, so it is tried at a few multiples of the variables' scales.
_PROBES = np.array([[0.0037], [0.73], [13.0], [1.7e4]])
_VANISHED = np.log(NOTHING) / 2


def support(clones: Response, y: np.ndarray) -> np.ndarray:
    """A mask of the variables that are above 0 in the steady state near `y`.

    A loop is silent if antibody never reaches it, or if twice as much would still fade.
    """
    J, sources = clones.model.J, clones.sources
    held = (y > 0) & ~_dying(clones, y)
    alone = _present(clones, held, np.zeros((len(sources), clones.size), bool))
    if not sources:
        return alone
    lasting = alone[sources]
    if not lasting.all():
        able = _present(clones, held, np.ones_like(lasting))
        lasting = _lasting(clones, y, able, lasting)
    return _present(clones, held, (J @ lasting.T.astype(float)).T > 0)


def never_removed(clones: Response) -> np.ndarray:
    """A mask of the variables that have a gain, and no loss however much there is of them."""
    everywhere = np.ones((len(clones.resting) + len(clones.sources), clones.size), bool)
    gains, losses = _flowing(clones, everywhere, (1.0, 1e15))
    return gains & ~losses


def _lasting(clones: Response, y: np.ndarray, able: np.ndarray, supplied: np.ndarray) -> np.ndarray:
    """Which of the variables with fields last, of those `able` to; a row for each field."""
    J, sources = clones.model.J, clones.sources
    drives, makers = clones.balance.drives[sources], able[sources].ravel()
    seeds = ((able & (y > 0))[sources] | supplied).ravel()
    if not seeds.any():
        return supplied
    graph = sp.csr_array(sp.kron(drives * 1.0, J, "csr"))
    graph.data *= makers[graph.indices] & np.repeat(makers, np.diff(graph.indptr))
    graph.eliminate_zeros()
    labels, loops = within_components(graph)
    trace = np.tile(_TRACE * clones.activation, (len(sources), 1))
    doubled = np.maximum(2 * (J @ y[sources].T).T, trace)
    yields = np.maximum(_yields(clones, y, trace, able), _yields(clones, y, doubled, able))
    growing = ~gain_below_one(sp.diags_array(yields.ravel()) @ loops, labels)
    origins = growing[labels] & downstream(graph, seeds) | supplied.ravel()
    return downstream(graph, origins).reshape(supplied.shape)


def _yields(clones: Response, y: np.ndarray, fields: np.ndarray, able: np.ndarray) -> np.ndarray:
    """Antibody per unit of field, of clones at rest in it; vast if it activates or suppresses."""
    levels, stirred = clones.settled(y, fields, able)
    driving = clones.balance.drives[clones.sources] @ fields
    ratio = levels[clones.sources] / np.maximum(driving, NOTHING**0.5)
    return np.where(stirred, 1e30, np.fmin(ratio, 1e30))


def _dying(clones: Response, y: np.ndarray) -> np.ndarray:
    """A mask of the cells that are nearly gone, and still in decline."""
    faint = clones.cells & (y > 0) & (y < FAINT * clones.scale)
    if not faint.any():
        return faint
    with np.errstate(divide="ignore"):
        u, log_fields = np.log(y), np.log(clones.model.J @ y[clones.sources].T).T
    flows = clones.balance.flows(u, log_fields, clones.model.rates)
    return faint & (flows.gain < flows.loss)


def _present(clones: Response, held: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """What a clone keeps for good in these `fields`, a mask, if it starts with what is `held`."""
    present = _produced(clones, np.zeros_like(held), fields)
    if (extra := held & ~present).any():
        # Cells may renew themselves, and what is never lost needs no renewal.
        gains, losses = _flowing(clones, np.vstack([present | held, fields]), _PROBES[:, 0])
        if (kept := extra & (clones.cells & gains | ~losses)).any():
            present = _produced(clones, present | kept, fields)
    return present


def _produced(clones: Response, present: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """What is `present`, and all that a clone makes from it at any remove."""
    probed = fields[:, None] * _PROBES * clones.activation
    while not present.all():
        y = (present * clones.scale)[:, None] * _PROBES
        made = (clones.form.rhs(y, probed, 0.0, clones.model.rates) > 0).any(axis=1)
        if not (made & ~present).any():
            break
        present = present | made
    return present


def _flowing(
    clones: Response, inputs: np.ndarray, probes: tuple | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the variables that have a gain and a loss, given a mask of variables and fields."""
    k, rates = len(clones.scale), clones.model.rates
    scale = np.vstack([clones.scale, *[clones.activation] * len(clones.sources)])
    logs = (np.where(inputs, np.log(probe * scale), -np.inf) for probe in probes)
    totals = [clones.balance.flows(each[:k], each[k:], rates)[:2] for each in logs]
    gains, losses = (np.array(totals) > _VANISHED).any(axis=0)
    return gains, losses
