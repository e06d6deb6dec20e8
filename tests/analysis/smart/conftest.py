import numpy as np
import pytest

from artrial.data.patients import Patients


def draw_trial(seed, size=200, *, tied=False, both=False, arms=2, second_arms=2):
    """Exponential lives with uneven probabilities. With `both`, non-responders switch too."""
    rng = np.random.default_rng(seed)
    response = rng.random(size) < 0.5
    second_time = rng.exponential(0.3, size)
    chances = np.arange(1, second_arms + 1) / sum(range(1, second_arms + 1))
    second_arm = rng.choice(second_arms, size, p=chances)
    marker = rng.normal(size=size)
    switches = response | (both & (rng.random(size) < 0.7))
    later = rng.exponential((1 + second_arm / 2) * np.exp(marker))
    life = np.where(switches, second_time + later, rng.exponential(0.6, size))
    censoring = rng.uniform(0, 5, size)
    if tied:
        life, censoring, second_time = (np.floor(t * 5) / 5 for t in (life, censoring, second_time))
    time = np.minimum(life, censoring)
    seen = switches & (second_time <= time)
    return Patients(
        arms=tuple(f"A{arm + 1}" for arm in range(arms)),
        arm=rng.integers(arms, size=size),
        time=time,
        event=life <= censoring,
        covariates={"marker": marker},
        probability=rng.uniform(0.2, 0.8, size),
        second_arms=tuple(f"B{arm + 1}" for arm in range(second_arms)),
        second_arm=np.where(seen, second_arm, -1),
        second_time=np.where(seen, second_time, np.nan),
        second_probability=np.where(seen, chances[second_arm], np.nan),
        response=response if both else None,
    )


@pytest.fixture
def trial():
    return draw_trial
