"""Against rpact 3.3.4: one minus the `stageLevels` of `getDesignGroupSequential`, one-sided."""

import pytest
from scipy import stats

from artrial.decisions.spending import spending_threshold
from tests.controlled import LOGRANK, OBRIEN_FLEMING, controlled, played

SIX = (20, 45, 130, 160, 190, 200)
RPACT = {
    ("obrien_fleming", 0.025, (50, 100, 150)): [0.99989649, 0.99398780, 0.97687188],
    ("obrien_fleming", 0.025, (30, 110, 125, 200)): [
        0.99999999,
        0.99749144,
        0.99615022,
        0.97651465,
    ],
    ("obrien_fleming", 0.1, SIX): [
        0.9999998,
        0.9994751,
        0.9588456,
        0.9457067,
        0.9295261,
        0.9313899,
    ],
    ("obrien_fleming", 0.005, (380, 400)): [0.99602269, 0.99605841],
    ("pocock", 0.025, (50, 100, 150)): [0.98867919, 0.98913089, 0.98916033],
    ("pocock", 0.025, (30, 110, 125, 200)): [0.99426704, 0.98802960, 0.99260152, 0.98879706],
    ("pocock", 0.1, SIX): [0.9841435, 0.9779850, 0.9473219, 0.9575550, 0.9573019, 0.9620975],
    ("pocock", 0.005, (380, 400)): [0.99516058, 0.99766781],
}


def thresholds(function, alpha, events, planned):
    return [
        spending_threshold(function, alpha, events[:look], planned, look == len(events))
        for look in range(1, len(events) + 1)
    ]


@pytest.mark.parametrize(("function", "alpha", "events"), RPACT)
def test_the_thresholds_are_rpacts(function, alpha, events):
    found = thresholds(function, alpha, events, events[-1])
    assert found == pytest.approx(RPACT[function, alpha, events], abs=1e-6)


@pytest.mark.parametrize(("final", "expected"), [(170, 0.97746194), (130, 0.97607825)])
def test_a_final_analysis_off_its_planned_count_spends_what_is_left(final, expected):
    """In rpact, "asUser" with the error that was spent at 50 and 100 of 150."""
    found = thresholds("obrien_fleming", 0.025, (50, 100, final), 150)
    assert found == pytest.approx([0.99989649, 0.99398780, expected], abs=1e-6)


def test_looks_without_new_events_spend_nothing_more():
    first, again, last = thresholds("pocock", 0.025, (0, 50, 50, 150), 150)[1:]
    assert [first, last] == thresholds("pocock", 0.025, (50, 150), 150) and again == first
    assert spending_threshold("pocock", 0.025, (0,), 150, False) is None
    assert thresholds("pocock", 0.025, (150,), 150) == pytest.approx([0.975])


def test_a_trial_spends_by_the_events_that_its_looks_really_had():
    rules = LOGRANK | {"looks": {"patients": [50]}, "superiority": OBRIEN_FLEMING}
    for trial in played(controlled({"follow_up": {"events": 40}, "stopping": rules})):
        interim, final = trial.monitor.looks
        share = interim.events / 40
        spent = 2 * stats.norm.sf(stats.norm.isf(0.0125) / share**0.5)
        assert interim.threshold == pytest.approx(1 - spent, abs=1e-9)
        both = stats.multivariate_normal(cov=[[1, share**0.5], [share**0.5, 1]])
        bounds = stats.norm.ppf([interim.threshold, final.threshold])
        assert both.cdf(bounds) == pytest.approx(0.975, abs=2e-5)
