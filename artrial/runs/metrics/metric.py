"""One row of a summary."""

from typing import NamedTuple

from artrial.base.arrays import Bools
from artrial.runs.statistics import Statistic, mean


class Metric(NamedTuple):
    name: str
    arm: str | None
    value: Statistic
    #: Whether it is a share of all trials, and so lies between 0 and 1.
    is_share: bool = False
    #: Whether its meaning depends on which arms are truly best.
    is_judged: bool = False


def share(name: str, arm: str | None, happened: Bools, among: Bools | None = None) -> Metric:
    return Metric(name, arm, mean(happened, among), is_share=among is None)


def judged(metric: Metric) -> Metric:
    return metric._replace(is_judged=True)
