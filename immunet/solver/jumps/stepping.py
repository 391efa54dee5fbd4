"""The steps of a run in whole cells, and the choice of their length.

Three things limit a step. The trial step of the equations must converge, and change no variable by
much. No count may turn over by more than a share, which is the leap condition. And the jumps of
the last step must not have changed the cells' rates by much, through the variables and fields
that were held fixed meanwhile; this last limit looks back, and so never rejects a step.
"""

import math

import numpy as np

from immunet.model.events import CLEARED
from immunet.native.addresses import addresses, call
from immunet.native.compiling import inlined, kernel, subroutine
from immunet.native.references import reference_to
from immunet.solver.jumps.firing import fire_all
from immunet.solver.jumps.system import ARRIVED, BELOW_ZERO, RUNNING, STALLED, Sparse, System
from immunet.solver.stepper import CLEARED_DAY, LOAD, PEAK, PEAK_DAY

_SAFETY, _MIN_FACTOR, _MAX_FACTOR = 0.9, 0.2, 2.0
_RECOVERY = 1.05  # of the limit that looks back, in a step that shows no feedback
_MOVE = 6.0  # a variable's largest relative change in a step, in roots of the tolerance


@kernel
def advance(arrays: System, random: np.random.Generator, steps: int) -> bool:
    """Take up to so many steps toward ``control.span``, and say whether the run has stopped."""
    system, control = reference_to(arrays), arrays.control[0]
    for _ in range(steps):
        if control.status == RUNNING:
            _step(system, random)
    return control.status != RUNNING


@subroutine
def _step(system: System, random: np.random.Generator) -> None:
    control = system.control[0]
    _set_rates(system, control.elapsed)
    _surround(system, system.y, 0, system.around)
    if control.elapsed >= control.span:
        _record(system, 0.0, math.inf)
        control.status = ARRIVED
        return
    _run(system, system.begin, system.y, system.around, system.scratch)
    if _maximum(system, 2) > 0:
        control.status = BELOW_ZERO
        return
    if control.last_step > 0:
        feedback = control.last_step * _maximum(system, 1) / 2 / control.tolerance
        control.longest = min(_RECOVERY * control.longest, control.last_step / math.sqrt(feedback))
    step = _trial(
        system, min(control.step, control.longest, control.turnover / _maximum(system, 0))
    )
    if control.status != RUNNING:
        return

    arrives = step == control.span - control.elapsed
    end = control.span if arrives else control.elapsed + step
    outputs = _hold_midway(system, step, end)
    fire_all(system, random, step, outputs)
    if control.status != RUNNING:
        return
    _set_rates(system, end)
    _correct(system, step, False)
    _record(system, step, end)
    _summarize(system, step)
    _copy(system.trial, system.y)
    control.elapsed, control.last_step, control.steps = end, step, control.steps + 1
    control.longest = min(control.longest, 10 * max(step, control.step))


@subroutine
def _trial(system: System, step: float) -> float:
    """Step the equations alone, shortening the step until its errors pass, and return it."""
    control, germs = system.control[0], system.germs
    while True:
        left = control.span - control.elapsed
        if not (step >= left or control.elapsed + step > control.elapsed + 1e-300):
            control.status = STALLED
            return 0.0
        step = left if step >= left else min(step, left / 2)
        for lane in range(system.numbers.shape[1]):
            system.numbers[0, lane] = step
        _set_rates(system, control.elapsed)
        _run(system, system.correct, system.y, system.around, system.trial)
        for g in range(germs.growth.size):
            germs.amounts[1, g] = germs.amounts[0, g]
        _set_rates(system, control.elapsed + step)
        # A fast variable lags by a whole step in the predictor, so second order takes two passes.
        _correct(system, step, True)
        change, move = _correct(system, step, True)
        error = max(
            math.sqrt(change / control.tolerance), move / _MOVE / math.sqrt(control.tolerance)
        )
        control.step = step * min(max(_SAFETY / error, _MIN_FACTOR), _MAX_FACTOR)
        if error <= 1:
            return step
        step, control.rejected = control.step, control.rejected + 1


@subroutine
def _correct(system: System, step: float, counts_too: bool) -> tuple[float, float]:
    """Iterate once on `trial`. Return the relative change, and that since the step's start."""
    germs, binding = system.germs, system.sources[0] if system.sources.size else 0
    change = move = 0.0
    for g in range(germs.growth.size):
        first, guess = germs.amounts[0, g], germs.amounts[1, g]
        cleared = _row(germs.clears, g, system.y, binding) + _row(
            germs.clears, g, system.trial, binding
        )
        net = germs.growth[g] - (germs.crowding[g] * (first + guess) + cleared) / 2
        germs.amounts[1, g] = last = first * math.exp(step * net) if first > 0 else 0.0
        size = max(first, last) + system.numbers[1 + binding, 0]
        change, move = max(change, abs(last - guess) / size), max(move, abs(last - first) / size)
        if not last < math.inf:
            change = math.inf
    _surround(system, system.trial, 1, system.ahead)
    _run(system, system.correct, system.trial, system.ahead, system.scratch)
    for v in range(len(system.y)):
        if counts_too or not system.chemistry.counted[v]:
            for i in range(system.units.size):
                system.trial[v, i] = system.scratch[v, i]
    return max(change, _maximum(system, 0)), max(move, _maximum(system, 1))


@subroutine
def _hold_midway(system: System, step: float, end: float) -> int:
    """Prepare for `fire_all`, and return the number of the first output after the step."""
    control, out, clones = system.control[0], system.output, system.units.size
    outputs = _outputs_before(system, end)
    _set_rates(system, control.elapsed + step / 2)
    for row in range(len(system.around)):
        for i in range(clones):
            system.midway[row, i] = (system.around[row, i] + system.ahead[row, i]) / 2
    for v in range(len(system.y)):
        if system.chemistry.counted[v]:
            for i in range(clones):
                system.scratch[v, i] = system.trial[v, i] = system.y[v, i]
            for row in range(control.next_output, outputs):
                for column, i in enumerate(out.clones):
                    out.tables[v, row, column] = np.rint(system.y[v, i] / system.units[i])
        else:
            for i in range(clones):
                system.scratch[v, i] = (system.y[v, i] + system.trial[v, i]) / 2
    return outputs


@subroutine
def _record(system: System, step: float, end: float) -> None:
    """Finish the outputs of a step, in which all but counts is interpolated; or of its start."""
    control, out, k = system.control[0], system.output, len(system.y)
    for row in range(control.next_output, _outputs_before(system, end)):
        since = out.times[row] - control.origin - control.elapsed
        if step == 0 and since > 1e-12 * out.times[row]:
            break
        share = max(since, 0.0) / step if step else 0.0
        for column, i in enumerate(out.clones):
            for v in range(k):
                if step and system.chemistry.counted[v]:
                    out.tables[v, row, column] *= system.units[i]
                else:
                    out.tables[v, row, column] = _between(system.y[v, i], system.trial[v, i], share)
            for s in range(system.sources.size):
                field = _between(system.around[s, i], system.ahead[s, i], share)
                out.tables[k + s, row, column] = field
        for g in range(out.inocula.shape[1]):
            first, last = system.germs.amounts[0, g], system.germs.amounts[1, g]
            amount = first * (last / first) ** share if first > 0 else 0.0
            out.inocula[row, g] = amount if amount >= CLEARED else 0.0
        control.next_output = row + 1


@subroutine
def _summarize(system: System, step: float) -> None:
    """Enter a step in the inocula's summary, as exponential change, and go on to its end."""
    germs, day = system.germs, system.control[0].origin + system.control[0].elapsed
    for g in range(germs.growth.size):
        first, last = germs.amounts[0, g], germs.amounts[1, g]
        if first == 0:
            continue
        rate = math.log(max(last / first, 1e-300))
        germs.summary[g, LOAD] += step * first * (math.expm1(rate) / rate if rate else 1.0)
        if last > germs.summary[g, PEAK]:
            germs.summary[g, PEAK], germs.summary[g, PEAK_DAY] = last, day + step
        if last < CLEARED:
            germs.summary[g, CLEARED_DAY], last = day + step * math.log(CLEARED / first) / rate, 0.0
        germs.amounts[0, g] = last


@subroutine
def _surround(system: System, y: np.ndarray, when: int, around: np.ndarray) -> None:
    """Fill in the fields of `y`, and the antigen with the inocula at the step's start or end."""
    fields, bound = system.sources.size, system.germs.affinities
    for s in range(fields):
        for i in range(system.units.size):
            around[s, i] = _row(system.J, i, y, system.sources[s])
    if system.germs.growth.size:
        for i in bound.columns:
            around[fields, i] = system.antigen[i]
        for g in range(system.germs.growth.size):
            for entry in range(bound.starts[g], bound.starts[g + 1]):
                amount = system.germs.amounts[when, g]
                around[fields, bound.columns[entry]] += bound.values[entry] * amount


@subroutine
def _run(system: System, loop: int, y: np.ndarray, around: np.ndarray, new: np.ndarray) -> None:
    s, clones = system, system.units.size
    table = addresses((y, around, s.rates, new, s.slopes, s.drift, s.units, s.numbers, s.y))
    call(loop, 0, clones, clones, table, s.maxima.ctypes.data)


@subroutine
def _set_rates(system: System, elapsed: float) -> None:
    for row in range(len(system.rates) if system.control[0].ramping else 0):
        for i in range(system.rates.shape[1]):
            system.rates[row, i] = system.ramps[0, row, i] + elapsed * system.ramps[1, row, i]


@inlined
def _outputs_before(system: System, end: float) -> int:
    times, control = system.output.times, system.control[0]
    row = control.next_output
    while row < times.size and times[row] - control.origin < end:
        row += 1
    return row


@inlined
def _row(matrix: Sparse, i: int, y: np.ndarray, v: int) -> float:
    """Row i of a matrix, times the variable v."""
    result = 0.0
    for entry in range(matrix.starts[i], matrix.starts[i + 1]):
        result += matrix.values[entry] * y[v, matrix.columns[entry]]
    return result


@inlined
def _maximum(system: System, k: int) -> float:
    result = 0.0
    for lane in range(system.maxima.shape[1]):
        result = max(result, system.maxima[k, lane])
    return result


@inlined
def _between(first: float, last: float, share: float) -> float:
    return first + share * (last - first) if share else first


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for v in range(len(source)):
        for i in range(source.shape[1]):
            target[v, i] = source[v, i]
