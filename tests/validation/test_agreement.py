import math

import numpy as np
import pytest
from pytest import approx

from artrial.validation.agreement import Figure, Table, judge


def agrees(figure):
    return judge([figure]).agrees[0]


@pytest.mark.parametrize(("printed", "expected"), [("0.28", True), ("0.29", False), ("0.3", True)])
def test_agreement_allows_for_both_errors_and_for_rounding(printed, expected):
    values = np.tile([-1.0, 1.0], 50)  # 1.984 × 0.1421 is 0.282
    assert agrees(Table("I", 100).mean("cell", printed, values)) == expected


@pytest.mark.parametrize(
    ("printed", "expected"), [("0.0560", True), ("0.003", False), ("0.10", False)]
)
def test_a_null_rate_agrees_only_with_its_like(printed, expected):
    assert agrees(Table("I", 10_000).share("cell", printed, np.arange(10_000) < 520)) == expected


def test_a_share_that_never_varied_still_has_an_error():
    table, always = Table("I", 1000), np.ones(20, bool)
    assert agrees(table.share("cell", "0.95", always)) and not agrees(
        table.share("cell", "0.50", always)
    )


def test_a_calculated_figure_has_only_its_rounding():
    def verdicts(printed, *ours):
        return [agrees(Figure("I", "cell", printed, value)) for value in ours]

    assert verdicts("2.050", 2.0495, 2.0506, math.nan) == [True, False, False]
    assert verdicts("130", 130, 131) == [True, False]
    assert verdicts("<0.001", 0, 0.0011, math.nan) == [True, False, False]


def test_the_error_of_a_normal_standard_deviation_is_the_textbook_one():
    figure = Table("I", 100).sd("cell", "1", np.random.default_rng(0).normal(size=20_000))
    assert (figure.estimate, figure.mcse) == approx((1, 1 / math.sqrt(40_000)), rel=0.03)


def test_too_few_trials_and_other_designs_are_not_judged():
    few = Table("I", 100).mean("few", "0", np.arange(9.0))
    assert judge([few, Figure("I", "other", "1", 1.0, counts=False)]).agrees.isna().all()
