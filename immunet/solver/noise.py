"""`Noise`: the request for a run in whole cells."""

import dataclasses

import numpy as np

from immunet.errors import ImmunetError
from immunet.kinetics import Kinetics
from immunet.support.checks import whole_number

_SEEDS = 10**14  # exact as floats, and in a spreadsheet


@dataclasses.dataclass(frozen=True)
class Noise:
    """Let the kinetics' `cells` be born and die one at a time, by chance.

    Parameters
    ----------
    seed : int
        The run depends on this, and on nothing else that is random.
    burst : int
        A birth whose rate holds no counted variable, such as the marrow's, brings so many cells at
        once, and is that much rarer.

    Notes
    -----
    A start or a dose that is not whole is rounded up or down by chance, so that its mean is kept:
    2.3 cells are 3 in three runs of ten. A depletion kills each cell by chance. A collapsed node
    counts the cells of all the clones that it stands for, and reports their mean.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_tree(z=3, levels=2))
    >>> run = im.simulate(model, 30, noise=im.Noise(seed=1))
    >>> bool((run.b % 1 == 0).all(axis=None))
    True
    """

    seed: int = 0
    _: dataclasses.KW_ONLY
    burst: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", whole_number("The seed of Noise", self.seed))
        object.__setattr__(self, "burst", whole_number("burst", self.burst, minimum=1))


def checked_noise(noise: object, kinetics: Kinetics) -> Noise | None:
    """The argument ``noise=``, if the kinetics can take it."""
    if noise is None:
        return None
    if not isinstance(noise, Noise):
        raise ImmunetError(f"noise takes a Noise, such as Noise(seed=1), but got {noise!r:.80}.")
    if not kinetics.cells:
        first = kinetics.variables[0]
        raise ImmunetError(
            "The kinetics counts no variable in whole cells, so noise would do nothing. Declare "
            f'one, as Kinetics(..., cells=["{first}"]), or with cells = ["{first}"] in its file.'
        )
    return noise


def noise_of_member(noise: Noise, member: int) -> Noise:
    """The noise of one member of an ensemble, which depends on the seed and its number alone."""
    seed = np.random.SeedSequence(noise.seed, spawn_key=[member]).generate_state(1, np.uint64)
    return dataclasses.replace(noise, seed=int(seed[0]) % _SEEDS)
