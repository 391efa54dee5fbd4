"""The jumps of each clone's cells within one step.

Reactions among few cells fire one by one, by Gillespie's direct method (J. Phys. Chem. 81, 2340,
1977). A clone keeps its unit exponential clock from step to step, so a quiet one draws no random
number. Reactions among many cells leap, by the weak trapezoidal method of Anderson and Koyama
(Multiscale Model. Simul. 10, 1493, 2012), which is of second order. They are told apart as by Cao,
Gillespie and Petzold (J. Chem. Phys. 124, 044109, 2006), afresh in each step.
"""

import math

import numpy as np

from immunet.kinetics.compiler import run_loop
from immunet.native.compiling import inlined, subroutine
from immunet.solver.jumps.system import EMPTY, NEGATIVE_RATE, RUNNING, System
from immunet.solver.jumps.variates import mixed, normal_of, poisson

# A step turns over less than a third of any count. So a leap cannot empty one of a hundred cells.
_MANY_CELLS = 100.0
_FEWEST_LEAPT = 8.0  # expected firings; fewer are as quickly done one by one


@subroutine
def fire_all(system: System, random: np.random.Generator, step: float, outputs: int) -> None:
    """Put the counts at the step's end into `trial`, and those on the way into the next outputs.

    `scratch` and `midway` hold the state and the surroundings under which cells jump.
    """
    clones, hazards, control = system.units.size, system.hazards, system.control[0]
    run_loop(system.propensities, clones, (system.scratch, system.midway, system.rates, hazards))
    for i in range(clones):
        hazard, least = 0.0, 0.0
        for r in range(len(hazards)):
            hazard += hazards[r, i] / system.chemistry.sizes[r]
            least = min(least, hazards[r, i])
        hazard *= step / system.units[i]
        if hazard < min(system.clocks[i], _FEWEST_LEAPT) and least >= 0:
            system.clocks[i] -= hazard
        else:
            _fire(system, random, i, step, outputs)
            if control.status != RUNNING:
                control.clone = i
                return


@subroutine
def _fire(system: System, random: np.random.Generator, i: int, step: float, outputs: int) -> None:
    one, chemistry, unit = system.single, system.chemistry, system.units[i]
    for v in range(one.state.size):
        one.state[v] = system.scratch[v, i]
        one.counts[v], one.leapt[0, v], one.leapt[1, v] = np.rint(one.state[v] / unit), 0.0, 0.0
    for row in range(one.around.size):
        one.around[row] = system.midway[row, i]
    for row in range(one.rates.size if system.by_clone else 0):
        one.rates[row] = system.rates[row, i]
    leaping = 0
    for r in range(one.leaps.size):
        one.propensities[r] = system.hazards[r, i] / unit
        many = _is_large(one.counts, chemistry.loses[r]) and _is_large(
            one.counts, chemistry.gains[r]
        )
        one.leaps[r] = many and one.propensities[r] * step >= _FEWEST_LEAPT
        leaping += one.leaps[r]
    # Where a clone has both kinds of reaction, the exact ones go between two half leaps.
    halves = 2 if 0 < leaping < one.leaps.size else 1
    for half in range(halves):
        if leaping:
            _leap(system, random, unit, step / halves, halves > 1)
        if half == 0 and leaping < one.leaps.size:
            _one_by_one(system, random, i, step, outputs)
    for v in range(one.state.size):
        if chemistry.counted[v]:
            system.trial[v, i] = one.counts[v] * unit
            if leaping and system.output.column[i] >= 0:
                _record_leaps(system, i, v, step, outputs)


@inlined
def _is_large(counts: np.ndarray, v: int) -> bool:
    return v < 0 or counts[v] >= _MANY_CELLS


@subroutine
def _update(system: System, unit: float) -> None:
    """Find the propensities of the single clone, for its present counts."""
    one = system.single
    for v in range(one.state.size):
        if system.chemistry.counted[v]:
            one.state[v] = one.counts[v] * unit
    if system.by_clone:
        run_loop(system.propensities, 1, (one.state, one.around, one.rates, one.propensities))
    else:
        run_loop(system.propensities, 1, (one.state, one.around, system.rates, one.propensities))
    for r in range(one.propensities.size):
        one.propensities[r] /= unit


@subroutine
def _one_by_one(
    system: System, random: np.random.Generator, i: int, step: float, outputs: int
) -> None:
    one, chemistry, control = system.single, system.chemistry, system.control[0]
    out, elapsed = system.output, 0.0
    while True:
        hazard = 0.0
        for r in range(one.leaps.size):
            if not one.propensities[r] >= 0:
                control.status, control.reaction = NEGATIVE_RATE, r
                return
            if not one.leaps[r]:
                hazard += one.propensities[r] / chemistry.sizes[r]
        if hazard * (step - elapsed) <= system.clocks[i]:
            system.clocks[i] -= hazard * (step - elapsed)
            return
        elapsed += system.clocks[i] / hazard
        system.clocks[i] = random.standard_exponential()
        left, chosen = hazard * random.random(), 0
        for r in range(one.leaps.size):
            if left >= 0 and not one.leaps[r] and one.propensities[r] > 0:
                left, chosen = left - one.propensities[r] / chemistry.sizes[r], r
        loses, gains, size = (
            chemistry.loses[chosen],
            chemistry.gains[chosen],
            chemistry.sizes[chosen],
        )
        if loses >= 0 and one.counts[loses] < 1:
            control.status, control.reaction = EMPTY, chosen
            return
        for v, change in ((loses, -size), (gains, size)):
            if v >= 0:
                one.counts[v] += change
                for row in range(control.next_output, outputs if out.column[i] >= 0 else 0):
                    if out.times[row] - control.origin > control.elapsed + elapsed:
                        out.tables[v, row, out.column[i]] += change
        _update(system, system.units[i])


@subroutine
def _leap(
    system: System, random: np.random.Generator, unit: float, step: float, more: bool
) -> None:
    """Half a step at the first propensities, and half at twice the new ones less the first."""
    one, chemistry = system.single, system.chemistry
    for stage in range(2):
        for r in range(one.leaps.size):
            rate = 2 * one.propensities[r] - one.earlier[r] if stage else one.propensities[r]
            one.earlier[r] = one.propensities[r]
            if not (one.leaps[r] and rate > 0):
                continue
            loses, gains, size = chemistry.loses[r], chemistry.gains[r], chemistry.sizes[r]
            cells = size * poisson(random, rate * step / 2 / size)
            if loses >= 0:
                cells = min(cells, one.counts[loses])
                one.counts[loses] -= cells
                one.leapt[1, loses] += cells
            if gains >= 0:
                one.counts[gains] += cells
                one.leapt[0, gains] += cells
        if more or stage == 0:
            _update(system, unit)


@subroutine
def _record_leaps(system: System, i: int, v: int, step: float, outputs: int) -> None:
    """Add to each output its part of the leaps, from a Brownian bridge between the step's ends.

    The bridge's numbers come from the day, and leave the run's own stream as it is.
    """
    out, control = system.output, system.control[0]
    gained, lost = system.single.leapt[0, v], system.single.leapt[1, v]
    for row in range(control.next_output, outputs):
        share = max(out.times[row] - control.origin - control.elapsed, 0.0) / step
        key = mixed(mixed(np.uint64(control.key), control.steps), int(share * 2.0**24))
        normal = normal_of(mixed(mixed(key, i), v))
        part = share * (gained - lost) + math.sqrt(share * (1 - share) * (gained + lost)) * normal
        out.tables[v, row, out.column[i]] += min(max(np.rint(part), -lost), gained)
