"""Tables I and II of Cheung et al. (2006), as rows of Estimates."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from artrial.base.arrays import Floats
from artrial.data.estimates import Estimate, contrast, normal_quantile
from artrial.history.weibull import WeibullFit, vague_model
from artrial.posterior.credible import summarised
from artrial.posterior.implied import log_cumulative_hazard, survival
from artrial.posterior.models.weibull import WeibullModel


class PriorTable:
    """Gives the rows of each fit, with survival at `time` for each subgroup's patient."""

    def __init__(
        self, covariates: list[str], subgroups: dict[str, Floats], time: float, level: float
    ) -> None:
        self._subgroups, self._time, self._level = subgroups, time, level
        self._parameters = [
            ("log_rate", None),
            *(("log_hazard_ratio", name) for name in covariates),
            ("log_shape", None),
        ]
        self._model = vague_model(covariates)

    def by_likelihood(self, fit: WeibullFit) -> Iterator[Estimate]:
        errors = np.sqrt(np.diag(fit.covariance)).tolist()
        for (quantity, group), value, error in zip(
            self._parameters, fit.theta.tolist(), errors, strict=True
        ):
            row = Estimate(quantity, "mle", group).with_wald(value, error, self._level)
            yield row._replace(p_value=math.nan) if quantity == "log_rate" else row
        yield from self._correlations("mle", fit.covariance)
        theta = fit.theta[None]
        for name, patient in self._subgroups.items():
            gradient = np.array([1, *patient, math.exp(fit.theta[-1]) * math.log(self._time)])
            (centre,) = log_cumulative_hazard(self._model, theta, patient, self._time)
            error = math.sqrt(gradient @ fit.covariance @ gradient)
            limits = centre + normal_quantile(self._level) * error * np.array([0, 1, -1])
            value, lower, upper = survival(limits).tolist()
            se = value * math.exp(min(centre, 50)) * error
            yield Estimate("survival", "mle", name, math.nan, self._time, value, se, lower, upper)

    def by_draws(self, theta: Floats) -> Iterator[Estimate]:
        for (quantity, group), draws in zip(self._parameters, theta.T, strict=True):
            yield summarised(Estimate(quantity, "bayes", group), draws, self._level)
        yield from self._correlations("bayes", np.cov(theta.T))
        yield from self.survival("bayes", self._model, theta)

    def survival(self, method: str, model: WeibullModel, theta: Floats) -> Iterator[Estimate]:
        for name, patient in self._subgroups.items():
            draws = survival(log_cumulative_hazard(model, theta, patient, self._time))
            yield summarised(
                Estimate("survival", method, name, time=self._time), draws, self._level, median=True
            )

    def _correlations(self, method: str, covariance: Floats) -> Iterator[Estimate]:
        names = [group or quantity for quantity, group in self._parameters]
        for one, other in itertools.combinations(range(len(names)), 2):
            value = covariance[one, other] / math.sqrt(
                covariance[one, one] * covariance[other, other]
            )
            yield Estimate(
                "correlation", method, contrast(names[one], names[other]), estimate=float(value)
            )
