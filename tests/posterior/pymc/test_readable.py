"""The model that people read, the compiled potential and the pointwise terms are one density."""

import numpy as np
import pytest

import artrial
from artrial.conduct.records import read_trial
from artrial.data.register import Register
from artrial.posterior.pymc.compiled import log_posterior
from artrial.posterior.pymc.program import plain_mode
from benchmarks.agreement import study_of

pytestmark = pytest.mark.xdist_group("pymc")
#: Between them, these hold every option of every model.
CHOSEN = [
    "weibull, mixture in conflict, age",
    "weibull, periods",
    "weibull, separate, an empty subgroup",
    "weibull, borrowing, an empty subgroup",
    "isotonic, mixture",
    "isotonic, an empty period",
    "isotonic, borrowing",
    "binary, periods, mixture",
    "binary, separate, an empty subgroup",
    "binary, borrowing, an empty subgroup",
    "own hazards, mixtures, age",
    "own hazards, an empty subgroup",
    "proportional, mixtures",
    "proportional, an empty period",
    "proportional, an empty subgroup",
    "regimens",
    "regimens, at progression",
    "regimens, assessed",
]


def so_far(study):
    """With an event at time 0, and another on a break. With no model, no γ is worked out."""
    design = study.with_equal_twins().designs["d_equal"].with_changes(model=None)
    frame = artrial.replay(study.with_changes(designs={"d": design}), before=70).patients
    if study.endpoint.kind == "survival" and not study.second_arms:
        frame.loc[:1, ["time", "event"]] = [0, 1], [3, 1]
    return frame


def compare(study, frame):
    """At random θ, the readable model's density of its unconstrained variables is the others'."""
    model, readable = study.models["m"], artrial.pymc_model(frame, study=study)
    register, now = Register.of(read_trial(study, ["m"], frame, None, live=False), study.structure)
    parameters = model.parameters_of(register)
    size = len(parameters)
    compiled = log_posterior(model, register, now, np.zeros(size), np.eye(size))
    terms = readable.logp(readable.observed_RVs[:1], sum=False) if readable.observed_RVs else []
    function = readable.compile_fn(
        [readable.logp(), *terms], inputs=readable.value_vars, mode=plain_mode()
    )
    theta, gaps = parameters.draws(5, np.random.default_rng(0)), []
    pointwise = model.pointwise(register, now, theta)
    for at, row in enumerate(theta):
        point = {
            readable.rvs_to_values[readable[name]].name: parameters.take(theta, name)[at]
            for name in parameters.blocks
        }
        total, *each = function(point)
        gaps.append(total - compiled(row)[0])
        if pointwise:
            assert each[0] == pytest.approx(pointwise.log_likelihood[at], abs=1e-6)
    assert np.isfinite(gaps).all() and np.ptp(gaps) < 1e-6
    return readable, gaps[0]


@pytest.mark.parametrize("case", CHOSEN)
def test_its_log_density_is_the_compiled_forms(case):
    study = study_of(case)
    _, constant = compare(study, so_far(study))
    # The compiled form leaves out only each death's 1 / time, and factorials of counts.
    if not (case.startswith("weibull") or "assessed" in case):
        assert constant == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("case", ["weibull, periods", "proportional, mixtures"])
def test_it_has_a_gradient_and_can_be_drawn_from(case):
    import pymc as pm

    study = study_of(case)
    frame = so_far(study)
    model = artrial.pymc_model(frame, study=study)
    assert model.coords["arm" if "weibull" in case else "other_arm"][-2:] == ("A", "B")
    blocks = (
        study.models["m"].parameters(study.structure, len(model.coords.get("period", ()))).blocks
    )
    point = {
        model.rvs_to_values[model[name]].name: np.full(
            block.shape, -0.01 if name == "effects" else -1.0
        )
        for name, block in blocks.items()
    }
    assert np.isfinite(model.compile_dlogp(mode=plain_mode())(point)).all()
    times = pm.draw(model["time"], 20, random_seed=0, mode=plain_mode())
    seen = frame.loc[list(model.coords["patient"])]
    assert (times <= seen.time.to_numpy())[:, seen.event == 0].all() and times.std(axis=0).any()
