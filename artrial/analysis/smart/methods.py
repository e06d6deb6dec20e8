"""The names of the methods, and what each needs."""

from collections.abc import Sequence
from typing import Literal

from artrial.analysis.smart.regimens import Regimen, are_timed
from artrial.base.errors import SpecError, listing

SurvivalMethod = Literal[
    "naive", "ipmw", "ipmw_death", "pa", "pa_plug_in", "ldt", "ipcwle", "rale", "wrse"
]
HazardTest = Literal[
    "permutation", "logrank", "robust_logrank", "weighted_cox", "cumulative_hazard_ratio"
]
ResidualLifeMethod = Literal["ldt", "sandwich", "inversion", "bootstrap", "wrse"]

#: These need the time of each second randomization.
NEED_SECOND_TIMES = frozenset(
    {"ipcwle", "rale", "wrse", "permutation", "logrank", "robust_logrank"}
)
#: These work from risk sets, so follow-up is never restricted for them.
UNRESTRICTED = frozenset({"naive", "wrse"})
TAKE_COVARIATES = frozenset({"ipcwle", "rale"})
#: These find the error of residual life from an estimate of the density.
BY_DENSITY = frozenset({"ldt", "sandwich", "wrse"})
USUAL_RESIDUAL_LIFE: tuple[ResidualLifeMethod, ...] = ("inversion", "ldt", "sandwich")


def check_second_times(regimens: Sequence[Regimen], methods: Sequence[str]) -> None:
    """Refuse methods that need the times of second randomization, if the data lack them."""
    needy = [method for method in methods if method in NEED_SECOND_TIMES]
    if needy and not are_timed(regimens):
        raise SpecError(
            "second_time",
            f"the time of every second randomization is needed for {listing(needy)}. "
            "Name the column that holds it, or choose other methods.",
        )
