"""What `fit_prior` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from artrial.base.arrays import Floats
from artrial.data.estimates import Estimates
from artrial.data.patients import Patients
from artrial.posterior.models.built_in import OneStage
from artrial.posterior.models.weibull import WeibullModel


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PriorEstimates(Estimates):
    """The historical fit, and the priors made from it."""

    models: Mapping[str, OneStage]  #: ready for a study's `models`
    toml: str  #: the same, as text to append to a study file
    # For survival only:
    patients: Patients | None = None
    subgroups: dict[str, Floats] | None = None  #: the covariates of each subgroup's patient
    time: float | None = None  #: at which the subgroups' survival is given
    weibull: WeibullModel | None = None  #: the prior of an arm like the historical one
