"""What a built-in model provides beyond a user's."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from artrial.base.arrays import Floats, Ints
from artrial.base.errors import SpecError, suggest
from artrial.base.spec import FrozenDict, Real, Table
from artrial.data.register import Register
from artrial.data.structure import Structure
from artrial.data.ties import ROUNDING
from artrial.posterior.hazards import Hazards
from artrial.posterior.model import Model
from artrial.posterior.parameters import MOST_COMBINATIONS, Parameters
from artrial.posterior.posterior import FittedPosterior
from artrial.posterior.priors import NormalPrior, in_words
from artrial.posterior.regression import MOST_CELLS, Periods, Regression, Subgroups

MOST_COVARIATES = 30


class Likelihood(NamedTuple):
    """For the compiled PyMC form: a function of design @ θ, θ's last element, and the columns."""

    form: Callable[..., Any]
    design: Floats
    columns: dict[str, Any]


class Pointwise(NamedTuple):
    """Under draws of θ: by draw and patient, the log likelihood and a replicate of the outcome."""

    name: str
    axis: dict[str, Ints]  #: its name, and its labels: for patients, their rows in the register
    observed: Floats
    log_likelihood: Floats
    replicate: Callable[[np.random.Generator], Any]


class BuiltIn(Model):
    """Rows of θ are laid out as `parameters` says."""

    #: How far the fast form's γ may lie from the truth, under priors that say something.
    error_bound: ClassVar[float] = 0.003

    def check(self, structure: Structure) -> None:
        """Raise SpecError if the model does not suit a trial of this shape."""
        self.parameters(structure)

    @abstractmethod
    def scale(self, unit: str) -> str:
        """What a difference between two arms' risks is called."""

    @property
    @abstractmethod
    def effect_name(self) -> str:
        """The quantity that an arm's effect is reported as."""

    def effect_sign(self, structure: Structure) -> int:
        """That quantity is this times a difference in risk."""
        return -1 if structure.endpoint.better == "higher" else 1

    @abstractmethod
    def parameters(self, structure: Structure, steps: int = 0) -> Parameters:
        """With this many steps between periods."""

    def parameters_of(self, register: Register) -> Parameters:
        return self.parameters(register.structure)

    @abstractmethod
    def fast(self, structure: Structure) -> FittedPosterior: ...

    @abstractmethod
    def risks(self, register: Register, theta: Floats) -> Floats:
        """By subgroup, arm and row of θ."""

    @abstractmethod
    def likelihood(self, register: Register, now: float) -> Likelihood: ...

    @abstractmethod
    def observe(self, variables: dict[str, Any], register: Register, now: float) -> None:
        """Add the likelihood to the open `pm.Model`, which has these variables."""

    def pointwise(self, register: Register, now: float, theta: Floats) -> Pointwise | None:
        """For the patients whom `observe` counts, if the model has a likelihood for each."""
        return None


class OneStage(BuiltIn):
    """A rate for each arm, which periods of entry and subgroups may move."""

    periods: Periods | None = None
    subgroups: Subgroups | None = None

    def regression(self, structure: Structure) -> Regression:
        return Regression(structure, {}, {}, self.periods, self.subgroups)

    def check(self, structure: Structure) -> None:
        regression = self.regression(structure)
        if self.subgroups and not structure.subgroups:
            raise SpecError("subgroups", 'needs some. Add subgroup = "COVARIATE" to the study.')
        if regression.cells > MOST_CELLS:
            raise SpecError(
                "subgroups",
                f"makes {regression.cells} rates, one for each arm in each subgroup. "
                f"Merge subgroups to leave {MOST_CELLS} at most.",
            )
        combinations = self.parameters(structure).combinations
        if combinations > MOST_COMBINATIONS and not self.has_independent_rates(structure):
            raise SpecError(
                (),
                f"has mixtures whose parts combine in {combinations:,} ways, and the limit is "
                f"{MOST_COMBINATIONS}. Give mixtures to fewer arms, or give them fewer parts.",
            )

    def has_independent_rates(self, structure: Structure) -> bool:
        """Whether each rate has a posterior of its own, so that mixtures need not be combined."""
        return False

    def parameters_of(self, register: Register) -> Parameters:
        return self.parameters(
            register.structure, self.regression(register.structure).steps(register)
        )

    def shift(self, variables: dict[str, Any], register: Register) -> Any:
        """For a `pm.Model`: what covariates and the period of entry add for each patient."""
        regression, rows = self.regression(register.structure), slice(register.size)
        shift = np.zeros(register.size)
        if "effects" in variables:
            shift = shift + regression.covariates(register)[rows] @ variables["effects"]
        if "step" in variables:
            period = regression.period(register.entry[rows])
            shift = shift + regression.stairs(period, int(period.max())) @ variables["step"]
        return shift


class SurvivalModel(OneStage):
    """Proportional hazards in the covariates, whose effects all arms share."""

    #: Whether the model describes the time of each event, and so can say when more will come.
    has_curves: ClassVar[bool] = True

    effects: Table[NormalPrior] = FrozenDict()
    centre: Table[Real] = FrozenDict()

    @model_validator(mode="after")
    def _covariates_agree(self) -> Self:
        if len(self.effects) > MOST_COVARIATES:
            raise SpecError("effects", f"has {len(self.effects)}. Keep {MOST_COVARIATES} at most.")
        for name in self.centre:
            if name not in self.effects:
                raise SpecError(("centre", name), f"has no effect. {suggest(name, self.effects)}")
        return self

    def regression(self, structure: Structure) -> Regression:
        return Regression(structure, self.effects, self.centre, self.periods, self.subgroups)

    def covariates_used(self) -> tuple[str, ...]:
        return tuple(self.effects)

    def scale(self, unit: str) -> str:
        return "log hazard ratio"

    @property
    def effect_name(self) -> str:
        return "log_hazard_ratio"

    def risks(self, register: Register, theta: Floats) -> Floats:
        regression = self.regression(register.structure)
        intercepts = theta[:, : regression.cells].T.reshape(regression.groups, -1, len(theta))
        return -intercepts if register.structure.endpoint.better == "higher" else intercepts

    @abstractmethod
    def curves(self, structure: Structure, theta: Floats) -> Hazards:
        """For a patient at the centre, who enters in the first period."""

    def scores(self, register: Register, theta: Floats) -> Floats:
        """By row of θ and patient: what covariates and the period add to the log hazard."""
        regression = self.regression(register.structure)
        return theta @ regression.shared_design(register, self.parameters_of(register)).T

    def timed(self, register: Register, now: float) -> tuple[Any, Floats]:
        """The patients who tell anything, and their times."""
        time = register.follow_up(now)
        rows = np.flatnonzero((time > 0) | register.event[: register.size])
        # An event at time 0 is placed at half the shortest positive time, as a density needs.
        return rows, np.maximum(time, time[time > 0].min() / 2 if time.any() else 0.5)[rows]

    def pointwise(self, register: Register, now: float, theta: Floats) -> Pointwise | None:
        if not self.has_curves:
            return None
        rows, time = self.timed(register, now)
        hazards, event = self.curves(register.structure, theta), register.event[rows]
        who = (
            self.regression(register.structure).cell(register)[rows],
            self.scores(register, theta)[:, rows],
        )
        with np.errstate(over="ignore", invalid="ignore"):
            terms = event * hazards.log_hazard(*who, time) - hazards.cumulative(*who, time)
        limit = censoring_times(register, now, rows, time)
        return Pointwise(
            "time",
            {"patient": rows},
            time,
            terms,
            lambda random: np.minimum(hazards.event_times(*who, random), limit),
        )

    def describe_terms(self, unit: str) -> str:
        priors = "; ".join(f"{name}, {in_words(prior)}" for name, prior in self.effects.items())
        effects = (
            f"The priors of the covariates' log hazard ratios are: {priors}."
            if priors
            else "It adjusts for no covariate."
        )
        return effects + self.regression(Structure(())).describe(unit, "log hazard")


def censoring_times(register: Register, now: float, rows: Ints, time: Floats) -> Floats:
    """When these patients were censored or, but for an event, would have been at the latest."""
    possible = np.minimum(now - register.entry[rows], time.max(initial=0))
    return np.where(register.event[rows], np.maximum(possible, time * (1 + ROUNDING)), time)


def counts_form(linear: Any, last: Any, count: Any, time_at_risk: Any, patients: Any) -> Any:
    """Poisson counts over a time at risk, and binomial counts among patients."""
    from pytensor.tensor import exp, minimum, softplus

    expected = time_at_risk * exp(minimum(linear, 600))
    return (count * linear - expected - patients * softplus(linear)).sum()


def counted(design: Floats, count: Any, *, time_at_risk: Any = 0, patients: Any = 0) -> Likelihood:
    """`counts_form`, with the rows of one pattern added together."""
    patterns, pattern = np.unique(design, axis=0, return_inverse=True)
    pattern = pattern.ravel()  # NumPy 2.0.0 gives a column.
    columns = {"count": count, "time_at_risk": time_at_risk, "patients": patients}
    for name, column in columns.items():
        columns[name] = np.bincount(pattern, np.broadcast_to(column, len(design)), len(patterns))
    return Likelihood(counts_form, patterns, columns)
