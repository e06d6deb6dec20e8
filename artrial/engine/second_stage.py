"""Second randomizations, within each first arm, for responders and for non-responders apart."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from artrial.base.arrays import Floats
from artrial.data.register import Register
from artrial.data.structure import NONRESPONDER, RESPONDER, Structure
from artrial.decisions.allocation import Setting, among
from artrial.decisions.lottery import dealer
from artrial.decisions.monitor import select
from artrial.decisions.randomizer import NOT_GIVEN, Policy, Randomizer
from artrial.decisions.standing import Standing
from artrial.engine.roster import Roster
from artrial.engine.source import Source
from artrial.posterior.forms import Sampler, posterior_of
from artrial.posterior.models.regimens import RegimensModel
from artrial.posterior.posterior import ArmSet, Posterior
from artrial.posterior.regimens import ByFirstArm, RegimenPosterior
from artrial.study.design import Design
from artrial.study.study import Study

#: As `Posterior.prob_best`.
Gamma = Callable[[Register, float, ArmSet, int], list[float]]


class Branch(NamedTuple):
    """One of the second randomizations, as a trial of its own among its options."""

    arm: int
    status: int
    options: tuple[int, ...]
    structure: Structure
    policy: Policy
    #: Of survival after re-randomization, unless the regimens' posterior serves or none is needed.
    posterior: Posterior | None


class SecondProtocol:
    def __init__(
        self, study: Study, design: Design, sampler: Sampler, first: Posterior | None
    ) -> None:
        assert design.second_stage is not None
        structure, stage = study.structure, design.second_stage
        model = stage.model and study.model_of(stage.model)
        #: The regimens' posterior, if it is what the second stage adapts to.
        self.regimens: RegimenPosterior | None = None
        if isinstance(model, RegimensModel):
            shared = (
                first if stage.model == design.model else posterior_of(model, structure, sampler)
            )
            assert isinstance(shared, ByFirstArm)
            self.regimens, model = shared.regimens, None
        self.branches = []
        for arm, both in enumerate(structure.options):
            for status, options in enumerate(both):
                if names := tuple(structure.second_arms[option] for option in options):
                    own = Structure(names, endpoint=structure.endpoint)
                    policy = Policy(
                        among(stage.allocation, names), Setting(names, None, study.accrual.patients)
                    )
                    posterior = posterior_of(model, own, sampler) if model else None
                    self.branches.append(Branch(arm, status, options, own, policy, posterior))


class Stage:
    """A branch in one trial. Its register's clock starts at each second randomization."""

    def __init__(
        self, branch: Branch, whole: Register, gamma: Gamma | None, is_given: bool
    ) -> None:
        rows, self.branch, self.gamma = len(whole.entry), branch, gamma
        covariates = np.zeros(whole.covariates.shape)
        self.register = Register(
            branch.structure, np.zeros(rows), whole.covariate_names, covariates
        )
        self.standing = Standing(len(branch.options), None)
        self.randomizer = Randomizer(branch.policy, self.register, gamma and _as_odds(gamma))
        self.patients: list[int] = []
        #: Shares are needed from this patient of the stage on.
        self.first_update = 0
        self.uniform, self.chance = np.zeros((2, rows))
        self.given = np.zeros(rows, np.int64) if is_given else NOT_GIVEN
        self.connect()

    def connect(self) -> None:
        """Make `deal` ready, with the strata of the patients so far."""
        self.randomizer.read(self.register)
        lottery, arms = self.randomizer.lottery, self.register.arm
        self.deal = dealer(lottery, self.uniform, self.given, arms, self.chance)

    def bring_up_to_date(self, whole: Register) -> None:
        rows, register = self.patients, self.register
        register.time[: len(rows)] = whole.time[rows] - whole.second_time[rows]
        register.event[: len(rows)] = whole.event[rows]


def _as_odds(gamma: Gamma) -> Callable[..., Floats]:
    return lambda *question: np.array(gamma(*question))


class SecondRandomizations:
    """Keeps the times at which they fall, and carries each out."""

    def __init__(
        self, protocol: SecondProtocol, roster: Roster, source: Source, contest: Standing | None
    ) -> None:
        """`contest` is the regimens' standing, if the rules can drop them."""
        assert roster.cohort.second_stage is not None
        self._roster, self._source, self._potential = roster, source, roster.cohort.second_stage
        self._regimens, self._contest = protocol.regimens, contest
        self._due: list[tuple[float, int]] = []
        self._expected = 0
        self.chance = np.full(len(roster.cohort.entry), math.nan)
        is_given = source.second_arms is not None
        self.stages = {
            (branch.arm, branch.status): Stage(
                branch, roster.register, self._gamma(branch), is_given
            )
            for branch in protocol.branches
        }

    def _gamma(self, branch: Branch) -> Gamma | None:
        if (regimens := self._regimens) is None:
            return branch.posterior.prob_best if branch.posterior else None

        def within_arm(
            register: Register, now: float, active: ArmSet, subgroup: int
        ) -> list[float]:
            return regimens.second_gamma(
                self._roster.register, now, branch.arm, branch.status, active
            )

        return within_arm

    def skip_past_updates(self, records: Register) -> None:
        """For a real trial, whose second arms are given: only the latest shares are needed."""
        for (arm, status), stage in self.stages.items():
            had = (
                (records.arm == arm)
                & (records.second_arm >= 0)
                & (records.response == (status == RESPONDER))
            )
            stage.first_update = stage.branch.policy.last_update(int(had.sum()))

    def next_time(self) -> float:
        """When the next falls, among the patients who have entered."""
        register, wait = self._roster.register, self._potential.wait
        for patient in range(self._expected, register.size):
            due = register.entry.item(patient) + wait.item(patient, register.arm.item(patient))
            if due < math.inf:
                heapq.heappush(self._due, (due, patient))
        self._expected = register.size
        return self._due[0][0] if self._due else math.inf

    def prepare(self, stage: Stage, now: float) -> None:
        """Update a stage's shares, if they are due to be for its next patient."""
        size = stage.register.size
        if self._contest and self._contest.dropped:
            self._close_dropped(stage, self._contest, now)
        if size >= stage.first_update and stage.branch.policy.next_update(size) == size:
            self.refresh(stage, now)
            stage.randomizer.update(now, stage.standing)

    def _close_dropped(self, stage: Stage, contest: Standing, now: float) -> None:
        """A second arm closes with the last regimen that has it, unless it is the last open."""
        branch = stage.branch
        regimens = self._roster.register.structure.regimens
        standing = stage.standing
        kept = {
            regimens[each].choices[branch.status]
            for each in contest.remaining
            if regimens[each].arm == branch.arm
        }
        for position, option in enumerate(branch.options if kept else ()):
            if option not in kept:
                standing.close(position, stage.register.size)
        if standing.has_changed:
            self.refresh(stage, now)
            stage.randomizer.rearrange(now, standing)

    def favoured(self, arm: int, now: float) -> tuple[int, ...] | None:
        """After a first arm, the second arms that look best, if a model says."""
        choices = [-1, -1]
        for stage in (stage for stage in self.stages.values() if stage.branch.arm == arm):
            if stage.gamma is None:
                return None
            stage.bring_up_to_date(self._roster.register)
            gamma = stage.gamma(stage.register, now, stage.standing.enrolling_set, 0)
            position = select(gamma, stage.standing.enrolling, self._source.tie_breaker)
            choices[stage.branch.status] = stage.branch.options[position]
        return tuple(choices)

    def refresh(self, stage: Stage, now: float) -> None:
        self._roster.know(self._roster.register.size, now, False)
        stage.bring_up_to_date(self._roster.register)

    def randomize(self, now: float) -> None:
        _, patient = heapq.heappop(self._due)
        whole, potential, source = self._roster.register, self._potential, self._source
        arm = whole.arm.item(patient)
        wait = potential.wait.item(patient, arm)
        responded = potential.response_time.item(patient, arm) <= wait
        stage = self.stages[arm, RESPONDER if responded else NONRESPONDER]
        self.prepare(stage, now)

        register, row, options = stage.register, stage.register.size, stage.branch.options
        register.entry[row], register.covariates[row] = now, whole.covariates[patient]
        if source.second_arms is not None:
            stage.given[row] = options.index(source.second_arms[patient])
        elif source.second_uniforms is not None:
            stage.uniform[row] = source.second_uniforms[patient]
        if stage.branch.policy.strata:
            stage.connect()
        stage.deal(row, row + 1)
        register.size += 1
        stage.patients.append(patient)

        second = options[register.arm[row]]
        whole.second_arm[patient], whole.second_time[patient] = second, wait
        whole.response[patient], self.chance[patient] = responded, stage.chance[row]
        cohort = self._roster.cohort
        cohort.time[patient, arm] = potential.time[patient, arm, second]
        cohort.event[patient, arm] = potential.event[patient, arm, second]

    def responses(self, now: float) -> list[int]:
        """By first arm."""
        register = self._roster.register
        rows, arm = np.arange(register.size), register.arm[: register.size]
        is_seen = register.entry[rows] + self._potential.response_time[rows, arm] <= now
        return np.bincount(arm[is_seen], minlength=len(register.structure.arms)).tolist()
