"""A design made ready to play: all that its trials share."""

from __future__ import annotations

import numpy as np

from artrial.base.spec import by_arm
from artrial.decisions.evidence import AgainstControl, AmongAll, Evidence
from artrial.decisions.looks import EventTarget, Looks, final_events, least_follow_up
from artrial.decisions.monitor import Charter
from artrial.decisions.occasion import Terms
from artrial.decisions.randomizer import Policy
from artrial.decisions.rules import rules_of
from artrial.engine.ledger import EVENTS, OUTCOMES, PATIENTS, TIME
from artrial.engine.second_stage import SecondProtocol
from artrial.posterior.forms import Sampler, posterior_of, require_sampler
from artrial.posterior.models.built_in import BuiltIn, OneStage
from artrial.posterior.posterior import FittedPosterior
from artrial.posterior.regimens import ByFirstArm
from artrial.study.study import Study

CLOCKS = {"patients": PATIENTS, "events": EVENTS, "outcomes": OUTCOMES, "times": TIME}


class Protocol:
    """Holds nothing of any scenario. It is not to be shared between threads."""

    def __init__(self, study: Study, name: str, sampler: Sampler = "quadrature") -> None:
        require_sampler(sampler)
        self.design = design = study.designs[name]
        self.structure = structure = study.structure
        self.arms, self.patients = structure.arms, study.accrual.patients
        self.model = design.model and study.model_of(design.model)
        self.posterior = posterior_of(self.model, structure, sampler) if self.model else None
        opens = design.opens
        self.late_arms = [self.arms.index(arm) for arm in opens.late] if opens else []
        self.is_platform = design.is_platform
        self.policy = Policy(
            design.allocation, study.setting(), len(structure.levels), self.late_arms
        )
        self.stopping = stopping = design.stopping
        self.looks = stopping.looks if stopping else None
        self.final_events = final_events(follow_up := design.follow_up)
        #: The count of events that ends the trial, if any; and the limits of time on that.
        self.target = follow_up if isinstance(follow_up, EventTarget) else None
        self.least_follow_up = least_follow_up(follow_up)
        self.most_follow_up = follow_up.max if isinstance(follow_up, EventTarget) else follow_up
        #: Whether an effect is reported as minus the difference in risk, as a wanted rate's is.
        self.negates_effects = (
            self.model.effect_sign(structure) < 0
            if isinstance(self.model, BuiltIn)
            else structure.endpoint.better == "higher"
        )
        self.regimens = self.posterior.regimens if isinstance(self.posterior, ByFirstArm) else None
        self.judges_regimens = bool(stopping and stopping.compare == "regimens")
        #: What the rules judge.
        self.contenders = (
            [each.name for each in structure.regimens] if self.judges_regimens else self.arms
        )
        self.charter = self._charter()
        self.second = (
            SecondProtocol(study, design, sampler, self.posterior) if structure.options else None
        )

        #: By arm: when each late one opens, its own burn-in, and its largest size. 0 means none.
        self.opening_times = by_arm(opens and opens.times, self.arms, "times", 0)
        self.opening_sizes = by_arm(opens and opens.patients, self.arms, "patients", 0)
        self.own_burn_ins = by_arm(opens and opens.burn_in, self.arms, "burn_in", 0)
        self.largest_sizes = by_arm(design.max_per_arm, self.arms, "max_per_arm", 0)
        self.schedule = self.looks if isinstance(self.looks, Looks) else None
        self.has_own_looks = bool(self.schedule and self.schedule.per_arm)
        self.clock = CLOCKS[self.schedule.clock] if self.schedule else TIME
        self._marks: dict[tuple[int | None, int], float] = {}

        self.plan = None
        if stopping and stopping.predictive:
            from artrial.decisions.future import Plan

            assert isinstance(self.model, OneStage) and isinstance(self.posterior, FittedPosterior)
            entries = study.accrual.time_to_expect(
                np.arange(1.0, self.patients + 1), study.time_unit
            )
            self.plan = Plan(
                self.model,
                self.model.regression(structure),
                self.posterior,
                stopping.predictive.draws,
                stopping.superiority,
                design.follow_up,
                entries,
            )

    def mark_of_look(self, number: int, arm: int | None) -> float:
        """The count or time of a look at all arms, or at one. Infinite if there is no such."""
        if (arm, number) not in self._marks:
            assert self.schedule is not None
            patients = (arm is not None and self.largest_sizes[arm]) or self.patients
            self._marks[arm, number] = self.schedule.mark(number, patients, self.final_events)
        return self._marks[arm, number]

    def stopped_at_an_arrival(self, patients: int) -> bool:
        """Whether a finished trial of this size was stopped by the next arrival's look."""
        return self.looks == "every_arrival" and patients < self.patients

    def _charter(self) -> Charter:
        stopping, control = self.stopping, self.structure.control
        evidence: Evidence
        if stopping and stopping.test:
            from artrial.decisions.significance import significance

            evidence = significance(stopping.test, self.structure)
        elif self.posterior is None:
            return Charter(None)
        elif self.regimens and self.judges_regimens:
            evidence = AmongAll(self.regimens)
        elif control is None:
            evidence = AmongAll(self.posterior)
        else:
            evidence = AgainstControl(self.posterior, control)
        is_concurrent = self.design.controls == "concurrent"
        terms = Terms(
            evidence, stopping.margin if stopping else 0.0, is_concurrent, self.final_events
        )
        if stopping is None:
            return Charter(terms)
        first_arms = [each.arm for each in self.structure.regimens] * self.judges_regimens
        return Charter(
            terms, rules_of(stopping, control is not None), stopping.superiority, True, first_arms
        )
