"""A design made ready to play: all that its trials share."""

from __future__ import annotations

from artrial.decisions.allocation import Setting
from artrial.decisions.randomizer import Policy
from artrial.posterior.base import Sampler, require_sampler
from artrial.study.study import Study


class Protocol:
    """Holds nothing of any scenario. It is not to be shared between threads."""

    def __init__(self, study: Study, design: str, sampler: Sampler = "quadrature") -> None:
        require_sampler(sampler)
        self.design = study.designs[design]
        self.arms, self.second_arms, self.endpoint = study.arms, study.second_arms, study.endpoint
        self.setting = study.setting()
        self.model = study.model_of(self.design.model)
        self.posterior = self.model.posterior(len(self.arms), study.endpoint, sampler)
        self.policy = Policy(self.design.allocation, self.setting, self.posterior)
        self.stopping = self.design.stopping
        self.looks = self.stopping.looks if self.stopping else None
        self.second_policy = None
        self.second_covariates: tuple[str, ...] = ()
        if second := self.design.second_stage:
            posterior = None
            if second.model is not None:
                model = study.model_of(second.model)
                posterior = model.posterior(len(self.second_arms), study.endpoint, sampler)
                self.second_covariates = model.covariates_used()
            setting = Setting(self.second_arms, None, self.setting.patients)
            self.second_policy = Policy(second.allocation, setting, posterior)

    def stopped_at_an_arrival(self, patients: int) -> bool:
        """Whether a finished trial of this size was stopped by the next arrival's look."""
        return self.looks == "every_arrival" and patients < self.setting.patients

    @property
    def reference(self) -> int:
        """The arm that effects are measured against: the control, or else the first."""
        return self.setting.control or 0
