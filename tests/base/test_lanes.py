import numba
import numpy as np

from artrial.base import lanes


@numba.njit
def apply_both(values):
    exps, logs = np.empty_like(values), np.empty_like(values)
    for first in range(0, len(values), lanes.WIDTH):
        x = lanes.load(values, first)
        lanes.store(exps, first, lanes.exp(x))
        lanes.store(logs, first, lanes.log(lanes.maximum(x, -x)))
    head = lanes.load(values, 0)
    return exps, logs, (lanes.total(head), lanes.largest(head))


def test_exp_log_and_reductions_match_numpy():
    random = np.random.default_rng(0)
    values = np.concatenate([random.uniform(-700, 700, 4000), 10 ** random.uniform(-290, 0, 4000)])
    exps, logs, reduced = apply_both(values)
    np.testing.assert_allclose(exps, np.exp(values), rtol=2e-10)
    np.testing.assert_allclose(logs, np.log(np.abs(values)), atol=1e-12)
    np.testing.assert_allclose(reduced, (values[:8].sum(), values[:8].max()))


def test_exp_and_log_stay_finite_at_the_extremes():
    exps, logs, _ = apply_both(np.array([np.inf, -np.inf, 1e308, -1e308, 0, 5e-324, 800, -800]))
    assert np.isfinite(exps).all() and np.isfinite(logs).all() and (exps > 0).all()
