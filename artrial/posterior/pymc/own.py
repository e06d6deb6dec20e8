"""A user's own PyMC model: built once on data that can be replaced, and checked like ours."""

from __future__ import annotations

import threading
from collections import OrderedDict
from typing import Any

import numpy as np

from artrial.base.arrays import Floats, Ints
from artrial.base.behaviour import Behaviour
from artrial.base.errors import ConvergenceError, InputError
from artrial.base.own_code import is_own
from artrial.data.patients import Patients
from artrial.data.register import Register
from artrial.data.structure import Structure
from artrial.posterior.draws import DrawnPosterior
from artrial.posterior.mcmc import CHAINS, Chains, quietly, sample_checked
from artrial.posterior.model import Model
from artrial.posterior.pymc.program import Program, Shape, plain_mode
from artrial.posterior.pymc.traces import MOST_POINTWISE, dataset, note_no_pointwise

DRAWS = 1000
RISK = "risk"
MOST_KEPT = 8


class Compiled(Program):
    """With the functions that give its starting point and its risks."""

    def __init__(self, own: OwnModel) -> None:
        super().__init__(lambda: own.build(own.example()))
        import pytensor
        from pymc.initial_point import make_initial_point_fn

        with pytensor.config.change_flags(mode=plain_mode()):
            self.start = make_initial_point_fn(model=self.model, return_transformed=True)
        self.risks = self.evaluator([self.model[RISK]])

    def holding(self, columns: dict[str, Any]) -> tuple[list[Shape], Floats]:
        """Put these data in the model. Gives the free variables' shapes, and where to start."""
        for name, column in columns.items():
            self.model[name].set_value(column)
        start = self.start(0)
        values = [start[each.name] for each in self.model.value_vars]
        return [each.shape for each in values], np.concatenate([each.ravel() for each in values])


#: By the model's keys, its code and the trial's arms. Each holds one set of data at a time.
_compiled: OrderedDict[str, Compiled] = OrderedDict()
_in_use = threading.RLock()


class OwnModel:
    def __init__(self, model: Model, structure: Structure) -> None:
        self._model, self._structure = model, structure
        self._name = f"{type(model).__name__}.in_pymc"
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
            if not (hasattr(risk, "owner") and risk.ndim == 1):
                raise InputError(f"{self._name} must return a PyTensor vector: each arm's risk.")
            if RISK not in found.named_vars:
                pm.Deterministic(RISK, risk, dims="arm")
            elif found[RISK] is not risk:
                raise InputError(
                    f"{self._name} has a variable '{RISK}' that it does not return. Rename it."
                )
        if found.discrete_value_vars or not found.free_RVs:
            raise InputError(
                f"{self._name} must have free variables, and only continuous ones, for NUTS to "
                "move. Sum any discrete one out, as pm.Mixture does."
            )
        return found

    def example(self) -> Patients:
        """Any patients will do for compiling, if they are more than one."""
        return Patients(
            arms=self._structure.arms,
            arm=np.zeros(3, np.int64),
            time=np.full(3, self._structure.endpoint.delay or 1.0),
            event=np.arange(3) > 0,
            covariates=dict.fromkeys(self._model.covariates_used(), np.zeros(3)),
        )

    def sample(self, patients: Patients, *, draws: int, seed: int) -> Chains:
        """Checked draws of the arms' risks, and after them of the free variables' point."""
        arms = len(self._structure.arms)
        with _in_use:
            compiled = self._compiled()
            shapes, start = compiled.holding(self._columns(patients))

            def with_risks(points: Floats) -> Floats:
                (risks,) = compiled.risks(shapes, points.reshape(-1, len(start)), {})
                if risks.shape[1] != arms:
                    raise InputError(
                        f"{self._name} returns {risks.shape[1]} risks. Give one for each of the "
                        f"{arms} arms."
                    )
                return np.dstack([risks.reshape(*points.shape[:2], arms), points])

            with_risks(start[None, None])
            density = compiled.log_density(shapes, {})
            if not np.isfinite(np.hstack(density(start))).all():
                raise ConvergenceError(
                    f"{self._name} has no finite log density or gradient where it starts. Call "
                    "`debug()` on what `artrial.pymc_model` gives for these patients."
                )
            jitter = np.random.default_rng(seed).uniform(-1, 1, (25 * CHAINS, len(start)))
            return sample_checked(
                density, start + jitter, draws=draws, seed=seed, meaning=with_risks
            )

    def risks(self, chains: Chains) -> Floats:
        """By subgroup, of which there is one, and by arm, chain and draw."""
        return np.moveaxis(chains.theta[..., : len(self._structure.arms)], -1, 0)[None]

    def trace(self, patients: Patients, chains: Chains, seed: int) -> Any:
        """The ArviZ object, with the log likelihood and replicates of whatever is observed."""
        rows, points = self._told(patients), chains.pooled[:, len(self._structure.arms) :]
        with _in_use, quietly():
            compiled, trace = self._compiled(), chains.trace
            model, (shapes, _) = compiled.model, compiled.holding(self._columns(patients))

            def axes(variable: Any, shape: Shape) -> dict[str, Any]:
                names = model.named_vars_to_dims.get(variable.name) or [None] * len(shape)
                if variable in model.observed_RVs and shape == rows.shape and not names[0]:
                    return {"patient": rows}
                return {
                    name or f"{variable.name}_dim_{at}": model.coords.get(name) or range(length)
                    for at, (name, length) in enumerate(zip(names, shape, strict=True))
                }

            def group(variables: list[Any], values: Any, lead: Shape) -> Any:
                pairs = zip(variables, values, strict=True)
                found = {v.name: (each, axes(v, each.shape[bool(lead) :])) for v, each in pairs}
                return dataset(found, lead)

            lead, observed = chains.theta.shape[:2], model.observed_RVs
            unknown = [*model.free_RVs, *model.deterministics]
            trace["posterior"] = group(
                unknown, compiled.evaluator(unknown)(shapes, points, {}), lead
            )
            if len(points) * len(rows) > MOST_POINTWISE:
                note_no_pointwise()
            elif observed:
                terms = compiled.evaluator(model.logp(observed, sum=False))(shapes, points, {})
                trace["log_likelihood"] = group(observed, terms, lead)
                seen = [model.rvs_to_values[each].eval(mode=plain_mode()) for each in observed]
                trace["observed_data"] = group(observed, seen, ())
                if replicates := _replicates(model, trace, seed):
                    trace["posterior_predictive"] = group(observed, replicates, lead)
        return trace

    def _compiled(self) -> Compiled:
        if self._key not in _compiled:
            _compiled[self._key] = Compiled(self)
            if len(_compiled) > MOST_KEPT:
                _compiled.popitem(last=False)
        return _compiled[self._key]

    def _told(self, patients: Patients) -> Ints:
        """The rows of the patients who tell anything, as the built-in models count them."""
        if self._structure.endpoint.kind == "survival":
            return np.flatnonzero((patients.time > 0) | patients.event)
        register, now = Register.of(patients, Structure(patients.arms, 0, self._structure.endpoint))
        return np.flatnonzero(register.outcome_is_due(now))

    def _columns(self, patients: Patients) -> dict[str, Any]:
        patients = patients.take(self._told(patients))
        entry = np.zeros(len(patients)) if patients.entry is None else patients.entry
        columns = {
            "arm": patients.arm.astype(np.int32),
            "time": patients.time.astype(float),
            "event": patients.event.astype(np.int32),
            "entry": entry.astype(float),
        }
        for at, name in enumerate(self._model.covariates_used()):
            columns[f"covariate_{at}"] = patients.covariates[name].astype(float)
        return {f"data_{name}": column for name, column in columns.items()}


def _replicates(model: Any, trace: Any, seed: int) -> list[Floats]:
    """Of each observed variable, by draw; or none, if one has only a density."""
    from pymc.pytensorf import compile as compile_graph

    draw = compile_graph(
        model.free_RVs,
        model.observed_RVs,
        random_seed=seed,
        mode=plain_mode(),
        on_unused_input="ignore",
    )
    columns = [np.concatenate(trace["posterior"][each.name].values) for each in model.free_RVs]
    try:
        return list(map(np.array, zip(*map(draw, *columns), strict=True)))
    except NotImplementedError:
        return []


def own_posterior(model: Model, structure: Structure) -> DrawnPosterior:
    own = OwnModel(model, structure)

    def draw(patients: Patients, random: np.random.Generator) -> Floats:
        chains = own.sample(patients, draws=DRAWS, seed=int(random.integers(2**31)))
        return chains.pooled[:, : len(structure.arms)]

    return DrawnPosterior(draw)
