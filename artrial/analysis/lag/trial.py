"""Two arms of a trial under the lag model: the estimates, their intervals and the test."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from artrial.analysis.lag import resampling
from artrial.analysis.lag.climb import ACCELERATION_LIMIT, are_bounded
from artrial.analysis.lag.fit import Fit, fit_models
from artrial.analysis.lag.sample import ACCELERATION, make_sample
from artrial.analysis.lag.settings import Settings
from artrial.analysis.resamples import fewest_resamples, percentile_interval, too_few_note
from artrial.analysis.survival.comparison import with_ties
from artrial.base.arrays import Floats
from artrial.base.errors import InputError, SpecError
from artrial.data.estimates import NAN, Estimate, Estimates
from artrial.data.patients import Patients
from artrial.data.ties import latest

_EVENTS_PER_PARAMETER = 3  # with fewer, the fit can make all their residuals coincide


class LagTrial:
    """The patients of the treated and the control arm, and the rows that their fits give."""

    def __init__(
        self,
        patients: Patients,
        treated: str,
        control: str,
        covariates: Sequence[str],
        settings: Settings,
    ) -> None:
        self.arms, self.covariates, self.settings = (control, treated), list(covariates), settings
        positions = [patients.arms.index(arm) for arm in self.arms]
        self.patients = with_ties(patients.take(np.isin(patients.arm, positions)))
        self.treated = self.patients.arm == positions[1]
        self.notes: list[str] = []
        self._check_events()

        values = self.patients.covariate_matrix(self.covariates)
        self._scales = np.array([_scale(column) for column in values.T])
        #: The covariates that the parameters β refer to.
        self.standardised = (values - values.mean(axis=0)) / self._scales
        self.sample = make_sample(
            self.patients.time,
            self.patients.event,
            self.treated,
            self.standardised,
            smoothing=settings.smoothing,
            max_lag=settings.max_lag,
        )

    def in_simulation(self) -> Estimates:
        """The parameters and the test, in this process and as cheaply as they can be had."""
        fits = fit_models(self.sample, self.settings)
        p_values = []
        if self.settings.permutations:
            p_values = [resampling.curtailed_p_value(self.sample, self.settings)]
        rows = self.parameter_rows(fits, p_values, workers=1, progress=False)
        return Estimates(rows=rows, notes=self.notes)

    def parameter_rows(
        self, fits: dict[str, Fit], p_values: Sequence[float], **pool: Any
    ) -> list[Estimate]:
        """α, τ and β of each model, with bootstrap intervals. `p_values` go to the first rows."""
        resamples = {}
        if self.settings.bootstrap:
            resamples = resampling.bootstrap(self.sample, self.settings, **pool)
        labels: list[tuple[str, str | None]] = [("log_acceleration", None), ("lag", None)]
        labels += [("log_acceleration", covariate) for covariate in self.covariates]
        rows = []
        for name, fit in fits.items():
            count = len(fit.parameters)
            scales = np.concatenate([[1.0, 1.0], self._scales])[:count]
            columns = np.full((4, count), NAN)  # estimate, se, lower and upper
            columns[0] = fit.parameters
            if name in resamples:
                columns[1:] = self._spread(resamples[name])
            if not fit.is_bounded:
                columns[:, ACCELERATION] = NAN
                self.notes.append(
                    f"The {name} acceleration has no estimate: the likelihood still rises at a log"
                    f" acceleration of ±{ACCELERATION_LIMIT:g}, as when an arm has no events after"
                    " the lag."
                )
            for (quantity, group), numbers in zip(labels, (columns / scales).T, strict=False):
                rows.append(Estimate(quantity, name, group, NAN, NAN, *numbers.tolist()))
        for position, p_value in enumerate(p_values):
            rows[position] = rows[position]._replace(p_value=float(p_value))
        return rows

    def _spread(self, resamples: Floats) -> Floats:
        """The standard error and the percentile interval of each parameter."""
        wanted, level = self.settings.bootstrap, self.settings.confidence_level
        if len(resamples) < wanted:
            self.notes.append(
                f"{wanted - len(resamples)} of {wanted} resamples could not be fitted, as when a"
                " rare level of a covariate is not drawn. They are left out."
            )
        if len(resamples) < 2:
            return np.array(NAN)
        if len(resamples) < fewest_resamples(level):
            self.notes.append(too_few_note(len(resamples), level))
        if not are_bounded(resamples):
            self.notes.append(
                "In some resamples the acceleration is unbounded, so its standard error means"
                f" little. Read an interval's end at ±{ACCELERATION_LIMIT:g} as infinite."
            )
        return np.vstack([resamples.std(axis=0, ddof=1), percentile_interval(resamples, level)])

    def _check_events(self) -> None:
        time, event = self.patients.time, self.patients.event
        for arm, members in zip(self.arms, (~self.treated, self.treated), strict=True):
            if not (members & (time > 0)).any():
                raise InputError(f"Arm '{arm}' has no follow-up, and the lag model needs some.")
        event_time, tied = np.unique(time[event & (time > 0)], return_counts=True)
        needed = _EVENTS_PER_PARAMETER * (2 + len(self.covariates))
        if len(event_time) < needed:
            raise InputError(
                f"The lag model needs events at {needed} or more different times after 0, and has"
                f" {len(event_time)}. Each covariate needs {_EVENTS_PER_PARAMETER} of them."
            )
        if latest(self.settings.max_lag or 0.0) >= event_time[-1]:
            raise SpecError(
                "max_lag",
                f"got {self.settings.max_lag:g}, but the last event is at"
                f" {event_time[-1]:g}. Give a lag that leaves events after it.",
            )
        if (time == 0).any():
            self.notes.append(
                f"Patients with time 0 ({(time == 0).sum()}) are left out of the likelihood: they"
                " say nothing of the lag or the acceleration."
            )
        if tied.max() >= max(5, 0.05 * tied.sum()):
            self.notes.append(
                f"{tied.max()} events share the time {event_time[tied.argmax()]:g}. The model takes"
                " times to be continuous, and coarse ones can distort it. Use days if you can."
            )


def _scale(covariate: Floats) -> float:
    """The gap between two levels, or else the standard deviation, as in the paper's example."""
    levels = np.unique(covariate)
    if len(levels) > 2:
        return float(covariate.std(ddof=1))
    return float(levels[-1] - levels[0]) or 1.0
