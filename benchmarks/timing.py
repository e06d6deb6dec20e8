"""Timing on a machine whose speed drifts: the rivals take turns, and medians are kept."""

import statistics
import time
from collections.abc import Callable


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def in_turns(
    rivals: dict[str, Callable[[], object]], rounds: int
) -> dict[str, tuple[float, float]]:
    """Each rival's median CPU seconds, and its median ratio to the first in the same round."""
    for work in rivals.values():
        work()
    laps = [[cpu_seconds(work) for work in rivals.values()] for _ in range(rounds)]
    return {
        name: (
            statistics.median(lap[at] for lap in laps),
            statistics.median(lap[at] / lap[0] for lap in laps),
        )
        for at, name in enumerate(rivals)
    }
