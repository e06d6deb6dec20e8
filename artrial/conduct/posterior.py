"""The final Bayesian analysis of a trial, in PyMC."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from artrial.base.arguments import listed, require_draws, require_seed
from artrial.base.arrays import Floats
from artrial.base.errors import InputError, SpecError, suggest
from artrial.conduct.records import read_trial
from artrial.data.estimates import Estimate, Estimates, contrast, normal_quantile
from artrial.data.patients import Patients
from artrial.posterior.base import Model, leads
from artrial.posterior.credible import diagnostic_rows, summarised
from artrial.posterior.implied import survival
from artrial.posterior.mcmc import Chains, monte_carlo_error
from artrial.posterior.models import BetaBinomialModel, HazardModel, IsotonicModel, WeibullModel
from artrial.posterior.reference import risks, sample
from artrial.reader.layout import Layout
from artrial.study.loading import as_study
from artrial.study.study import Study


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PosteriorEstimates(Estimates):
    """`draws` is the ArviZ object under the design's own prior; `other_draws` has the others'."""

    draws: Any
    other_draws: dict[str, Any]
    arms: tuple[str, ...]


def analyze_posterior(
    data: Any,
    *,
    study: Study | str | os.PathLike[str],
    design: str | None = None,
    priors: Sequence[str] | Mapping[str, Model] = (),
    at: Sequence[float] = (),
    draws: int = 2000,
    seed: int = 0,
    confidence_level: float = 0.95,
    layout: Layout | None = None,
) -> PosteriorEstimates:
    """Pr(best), hazard ratios and survival under the design's model, with ArviZ's diagnostics.

    Parameters
    ----------
    priors
        Other models to show beside it: names from the study, or models by name. Their rows have
        the method `bayes:NAME`.
    at
        The times at which to give each arm's survival, averaged over all the trial's patients.
        By default the median time of an event. The isotonic model gives its window only.
    draws
        For each of the four chains.
    """
    study = as_study(study)
    normal_quantile(confidence_level)
    require_draws(draws)
    require_seed(seed)
    at = listed(at)
    if not all(0 < time < np.inf for time in at):
        raise SpecError("at", f"got {list(at)}. Give times greater than 0.")
    choices = {"bayes": study.designs[study.choose_one("designs", design)].model}
    for name in listed(priors):
        if not isinstance(priors, Mapping) and name not in study.models:
            raise SpecError("priors", f"'{name}' is not a model. {suggest(name, study.models)}")
        choices[f"bayes:{name}"] = priors[name] if isinstance(priors, Mapping) else name
    models = {method: study.model_of(choice) for method, choice in choices.items()}
    if at and not any(isinstance(model, WeibullModel) for model in models.values()):
        raise SpecError("at", "only a Weibull model has survival at chosen times. Leave it out.")
    patients = read_trial(study, list(choices.values()), data, layout, live=False)
    if not at and (died := patients.event & (patients.time > 0)).any():
        at = [float(f"{np.median(patients.time[died]):.3g}")]

    rows: list[Estimate] = []
    traces = {}
    for method, model in models.items():
        if (
            not isinstance(model, HazardModel | BetaBinomialModel)
            or model.endpoint_kind != study.endpoint.kind
        ):
            raise InputError(
                f"The model of kind '{model.kind}' has no PyMC form for this endpoint."
            )
        chains = sample(model, patients, study.endpoint, draws=draws, seed=seed)
        summary = _Summary(study, model, chains, method, confidence_level)
        rows += [*summary.rows(patients, at), *diagnostic_rows(method, chains.diagnostics)]
        traces[method.removeprefix("bayes:")] = summary.named_trace()
    own = traces.pop(next(iter(traces)))
    return PosteriorEstimates(rows=rows, draws=own, other_draws=traces, arms=study.arms).announced()


class _Summary:
    def __init__(
        self,
        study: Study,
        model: HazardModel | BetaBinomialModel,
        chains: Chains,
        method: str,
        level: float,
    ) -> None:
        self._study, self._model, self._chains = study, model, chains
        self._method, self._level = method, level
        arms, theta = len(study.arms), chains.theta
        self._risks = risks(model, theta, arms)
        #: Draws by chain, draw and label, under the names of the model's own keys.
        self._named: dict[str, tuple[Floats, tuple[str, ...] | None]] = {}
        if isinstance(model, BetaBinomialModel):
            rates = self._risks if study.endpoint.better == "lower" else 1 - self._risks
            self._named["rate"] = rates, study.arms
            return
        self._named["log_rate" if isinstance(model, WeibullModel) else "intercept"] = (
            self._risks,
            study.arms,
        )
        if model.effects:
            self._named["effects"] = (
                theta[..., arms : arms + len(model.effects)],
                tuple(model.effects),
            )
        if isinstance(model, WeibullModel):
            self._named["log_shape"] = theta[..., -1], None

    def rows(self, patients: Patients, at: Sequence[float]) -> Iterator[Estimate]:
        arms = self._study.arms
        reference = arms.index(self._study.control or arms[0])
        yield from self._chances("prob_best", (1 << len(arms)) - 1, range(len(arms)))
        others = [arm for arm in range(len(arms)) if arm != reference]
        yield from self._chances("prob_better", 1 << reference, others, arms[reference])
        for arm in others:
            gap = self._risks[..., arm] - self._risks[..., reference]
            group = contrast(arms[arm], arms[reference])
            if isinstance(self._model, BetaBinomialModel):
                yield self._row(
                    "rate_difference",
                    group,
                    gap if self._study.endpoint.better == "lower" else -gap,
                )
            else:
                yield self._row("log_hazard_ratio", group, gap)
                yield self._row("hazard_ratio", group, np.exp(gap), median=True)
        for name, (draws, labels) in self._named.items():
            quantity = "log_hazard_ratio" if name == "effects" else name
            for position, label in enumerate(labels or [None]):
                yield self._row(quantity, label, draws[..., position] if labels else draws)
        if isinstance(self._model, HazardModel):
            for time in [self._model.window] if isinstance(self._model, IsotonicModel) else at:
                for group, draws in zip(
                    arms, self._survival(self._model, patients, time), strict=True
                ):
                    yield self._row("survival", group, draws, median=True)._replace(
                        time=float(time)
                    )

    def named_trace(self) -> Any:
        """The sampler's ArviZ object, with θ taken apart into named parameters."""
        import xarray as xr

        trace = self._chains.trace
        posterior = trace["posterior"]
        variables = {}
        for name, (draws, labels) in self._named.items():
            axes = {"chain": posterior["chain"].values, "draw": posterior["draw"].values}
            if labels:
                axes["covariate" if name == "effects" else "arm"] = list(labels)
            variables[name] = xr.DataArray(draws, coords=axes, dims=list(axes))
        trace["posterior"] = xr.Dataset(variables, attrs=posterior.attrs)
        return trace

    def _row(
        self, quantity: str, group: str | None, draws: Floats, median: bool = False
    ) -> Estimate:
        return summarised(
            Estimate(quantity, self._method, group), draws.ravel(), self._level, median=median
        )

    def _chances(
        self, quantity: str, rivals: int, arms: Sequence[int], versus: str | None = None
    ) -> Iterator[Estimate]:
        """Posterior probabilities, with their Monte Carlo errors as `se`."""
        ahead = leads(self._risks, rivals)
        for arm in arms:
            name, draws = self._study.arms[arm], ahead[..., arm]
            group = name if versus is None else contrast(name, versus)
            yield Estimate(
                quantity,
                self._method,
                group,
                estimate=float(draws.mean()),
                se=monte_carlo_error(draws),
            )

    def _survival(self, model: HazardModel, patients: Patients, time: float) -> Floats:
        """By arm and draw: survival if every one of the trial's patients had been on that arm."""
        theta, arms = self._chains.pooled, len(self._study.arms)
        patterns, counts = np.unique(
            patients.covariate_matrix(tuple(model.effects)), axis=0, return_counts=True
        )
        intercepts = theta[:, :arms].T
        if isinstance(model, WeibullModel):
            intercepts = intercepts + np.exp(theta[:, -1]) * np.log(time / model.reference_time)
        effects = theta[:, arms : arms + len(model.effects)]
        total = np.zeros(intercepts.shape)
        for pattern, count in zip(patterns, counts, strict=True):
            total += count * survival(intercepts + effects @ pattern)
        return total / len(patients)
