"""A user's own PyMC model: built once on data that can be replaced, and checked like ours."""

from __future__ import annotations

import contextlib
from collections import OrderedDict
from typing import Any

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.behaviour import Behaviour
from artrial.base.errors import InputError
from artrial.base.own_code import is_own
from artrial.data.patients import Patients
from artrial.data.structure import Structure
from artrial.data.ties import ROUNDING
from artrial.posterior.draws import DrawnPosterior
from artrial.posterior.mcmc import Chains, compile_model, quietly, sample_checked
from artrial.posterior.model import Model

DRAWS = 1000
RISK = "risk"
MOST_KEPT = 8

#: Compiled models, by the model's keys, its code and the trial's arms.
_compiled: OrderedDict[str, Any] = OrderedDict()


class OwnModel:
    def __init__(self, model: Model, structure: Structure) -> None:
        self._model, self._structure = model, structure
        self._key = repr((Behaviour(model, is_own).digest, structure.arms))

    def build(self, patients: Patients) -> Any:
        """The `pm.Model`, with each arm's risk as the variable "risk"."""
        import pymc as pm

        arms = self._structure.arms
        with pm.Model(coords={"arm": list(arms)}) as found:
            data = {name: pm.Data(name, column) for name, column in self._columns(patients).items()}
            covariates = {
                name: data[f"data_covariate_{at}"]
                for at, name in enumerate(self._model.covariates_used())
            }
            own = {name: data[f"data_{name}"] for name in ("arm", "time", "event", "entry")}
            risk = self._model.in_pymc(Patients(arms=arms, covariates=covariates, **own))
            if getattr(risk, "ndim", None) != 1:
                raise InputError(
                    f"{type(self._model).__name__}.in_pymc must return a PyTensor vector: each "
                    "arm's risk."
                )
            if RISK not in found.named_vars:
                pm.Deterministic(RISK, risk, dims="arm")
            elif found[RISK] is not risk:
                raise InputError(
                    f"{type(self._model).__name__}.in_pymc has a variable '{RISK}' that it does "
                    "not return. Rename it."
                )
        return found

    def sample(self, patients: Patients, *, draws: int, seed: int) -> Chains:
        """Checked draws of the risks. Every free variable is checked, not they alone."""
        if self._key not in _compiled:
            _compiled[self._key] = compile_model(lambda: self.build(self._example()))
            if len(_compiled) > MOST_KEPT:
                _compiled.popitem(last=False)
        compiled, free = _compiled[self._key]
        return sample_checked(
            compiled.with_data(**self._columns(patients)), RISK, free, draws=draws, seed=seed
        )

    def with_pointwise(self, patients: Patients, trace: Any, seed: int) -> Any:
        """The trace with the log likelihood and replicates of whatever the model observes."""
        import pymc as pm

        with quietly():
            model = self.build(patients)
            if model.observed_RVs:
                del trace["observed_data"]  # It holds the patients that the model was compiled on.
                pm.compute_log_likelihood(trace, model=model, progressbar=False)
                with contextlib.suppress(
                    NotImplementedError
                ):  # A density alone cannot be drawn from.
                    pm.sample_posterior_predictive(
                        trace, model, random_seed=seed, progressbar=False, extend_inferencedata=True
                    )
        return trace

    def _columns(self, patients: Patients) -> dict[str, Any]:
        """Of the patients who tell anything."""
        delay = self._structure.endpoint.delay
        told = (
            (patients.time > 0) | patients.event
            if delay is None
            else patients.event | (patients.time >= delay * (1 - ROUNDING))
        )
        patients = patients.take(told)
        columns = {
            "arm": patients.arm.astype(np.int32),
            "time": patients.time.astype(float),
            "event": patients.event.astype(np.int32),
            "entry": np.zeros(len(patients))
            if patients.entry is None
            else patients.entry.astype(float),
        }
        columns |= {
            f"covariate_{at}": patients.covariates[name].astype(float)
            for at, name in enumerate(self._model.covariates_used())
        }
        return {f"data_{name}": column for name, column in columns.items()}

    def _example(self) -> Patients:
        """Any patients will do for compiling, if they are more than one."""
        time = np.full(3, self._structure.endpoint.delay or 1.0)
        covariates = dict.fromkeys(self._model.covariates_used(), np.zeros(3))
        return Patients(
            arms=self._structure.arms,
            arm=np.zeros(3, np.int64),
            time=time,
            event=np.arange(3) > 0,
            covariates=covariates,
        )


def own_posterior(model: Model, structure: Structure) -> DrawnPosterior:
    own = OwnModel(model, structure)

    def draw(patients: Patients, random: np.random.Generator) -> Floats:
        return own.sample(patients, draws=DRAWS, seed=int(random.integers(2**31))).pooled

    return DrawnPosterior(draw)
