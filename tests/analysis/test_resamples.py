import numpy as np
import pytest

from artrial.analysis.resamples import fewest_resamples, percentile_interval, permutation_p_value


@pytest.mark.parametrize("level", [0.8, 0.9, 0.95, 0.99])
def test_a_percentile_interval_is_the_shortest_that_holds_a_further_draw_often_enough(level):
    """A further draw is as likely to fall in any of the B + 1 gaps between B resamples."""
    for count in range(2, 420):
        lower, upper = percentile_interval(np.arange(count, dtype=float)[::-1], level)
        assert np.isnan(lower) == (count < fewest_resamples(level))
        if not np.isnan(lower):
            assert lower + upper == count - 1
            assert (
                (upper - lower - 2) / (count + 1) < level <= (upper - lower) / (count + 1) + 1e-12
            )


def test_infinite_resamples_give_an_infinite_limit():
    resamples = np.append(np.arange(78.0), [np.inf, np.inf])
    assert percentile_interval(resamples, 0.95).tolist() == [1, np.inf]


@pytest.mark.parametrize("level", [0.9, 0.95])
def test_curtailing_changes_no_verdict(level):
    rng = np.random.default_rng(0)
    for chance in np.linspace(0, 0.2, 200):
        as_extreme = (rng.random(99) < chance).tolist()
        whole, curtailed = (permutation_p_value(as_extreme, 99, at) for at in (None, level))
        assert whole == (1 + sum(as_extreme)) / 100
        assert curtailed == whole if whole < 1.001 - level else curtailed > 1.001 - level
