"""No answer depends on units, on a bystander, on the form of the equations or on any order."""

import collections

import pytest

from tests.invariance.cases import CHANGES, case
from tests.invariance.checks import ANALYSES, agree, answer, attractor, bifurcations, fit, period

QUICK = [analysis for analysis in ANALYSES if analysis is not fit]


def outcomes(seed, changes, analyses=ANALYSES):
    """For each change and analysis: alike, wrong, or refused in one form or in both."""
    for analysis in analyses:
        plain = answer(analysis, case(seed))
        for change in changes:
            changed = answer(analysis, case(seed, change))
            refusals = [each for each in (plain, changed) if isinstance(each, Exception)]
            if refusals:
                outcome = "refused in both" if len(refusals) == 2 else "refused in one"
            else:
                outcome = "alike" if agree(analysis, plain, changed) else "wrong"
            yield analysis.__name__, change, outcome, (plain, changed)


@pytest.mark.parametrize("seed", [0, 3, 6])
def test_a_few_cases(seed):
    found = list(outcomes(seed, [CHANGES[seed]], QUICK if seed else ANALYSES))
    assert [each for each in found if each[2] == "wrong"] == []
    assert sum(each[2] == "alike" for each in found) >= 4


@pytest.mark.slow
@pytest.mark.parametrize("first", range(100, 156, 8))
def test_hundreds_of_cases(first):
    found = []
    for seed in range(first, first + 8):
        found += outcomes(seed, CHANGES, QUICK)
        found += outcomes(seed, [CHANGES[seed % len(CHANGES)]], [fit])
    counts = collections.Counter(each[2] for each in found)
    assert [each for each in found if each[2] == "wrong"] == []
    assert counts["refused in one"] < 0.03 * len(found) and counts["alike"] > 0.6 * len(found)


@pytest.mark.parametrize("change", ["small units", "large units"])
def test_a_spiking_cycle_is_not_timed_by_when_its_samples_line_up(change):
    """Here they do so only after 13 or 23 cycles. The period is from the plain units."""
    assert attractor(case(108, change))[1] == pytest.approx(11.80956, rel=1e-5)


def test_nor_is_the_cycle_of_a_run():
    assert period(case(119, "small units")) == pytest.approx(13.4131, rel=1e-4)


@pytest.mark.parametrize(("seed", "change"), [(114, "slow bystander"), (162, "short time")])
def test_the_jitter_of_a_branch_where_a_population_vanishes_is_in_doubt(seed, change):
    ((_, _, outcome, _),) = outcomes(seed, [change], [bifurcations])
    assert outcome != "wrong"
