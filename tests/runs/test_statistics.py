import numpy as np
import pytest

from artrial.runs import statistics


@pytest.mark.parametrize("kind", ["an arm's size", "a size that early stops spread"])
def test_the_error_of_a_tail_quantile_of_counts_matches_the_spread_between_runs(kind):
    random = np.random.default_rng(0)
    counts = 10 + random.binomial(66, random.beta(2, 4, (400, 500)))
    if kind != "an arm's size":
        counts = np.minimum(random.poisson(random.gamma(4, 50, (400, 500))), 200)
    found = [statistics.quantile(run, 0.025) for run in counts]
    spread = np.std([each.estimate for each in found])
    assert np.mean([each.mcse for each in found]) == pytest.approx(spread, rel=0.2)
