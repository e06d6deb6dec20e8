"""Each estimator against algebra, against its definition written as loops, and against others."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from artrial.analysis.smart.analyze import analyze_smart
from artrial.analysis.smart.final import Smart
from artrial.analysis.smart.outcome import Outcome
from artrial.analysis.smart.regimens import find_regimens
from artrial.analysis.smart.restriction import restrict_regimens
from artrial.analysis.smart.survival import ESTIMATORS
from artrial.analysis.survival.kaplan_meier import kaplan_meier

HALVES = {"B1": 0.5, "B2": 0.5}
SIX = pd.DataFrame(
    {
        "arm": "A",
        "time": [1, 2, 3, 4, 5, 6],
        "event": [1, 0, 1, 1, 1, 1],
        "second_arm": [None, None, "B1", "B2", "B1", None],
        "second_time": [None, None, 2, 3.5, 0.5, None],
    }
)


def restricted(patients, limit=2.5, **options):
    return restrict_regimens(find_regimens(patients, **options), limit)[0]


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        # Under B1, w = 1, 0, 5/4, 5/4, 5/4, 5/4 and Q = 1, 1, 2, 0, 2, 1.
        ("ipmw", 3.75 / 6),
        ("ipmw_death", 1 - 3.5 / 6),
        ("pa", 3.75 / 7.25),
        # At 1 the risk set weighs 7. At 3 it weighs 6: the patient bound for B2 still counts.
        ("wrse", np.exp(-1 / 7 - 2 / 6)),
        ("naive", 4 / 5 * 2 / 3),
        # g is the mean outcome of the two given B1, 1/2.
        ("ipcwle", (3.75 - 1.25 * 0.5) / 6),
    ],
)
def test_six_patients_solved_by_hand(method, expected):
    found = analyze_smart(SIX, at=[3.2], methods=[method], second_probability=HALVES)
    assert found.find(quantity="survival", group="A/B1").estimate == approx(expected)


def test_restricted_mean_solved_by_hand():
    found = analyze_smart(SIX, at=[1], horizon=4, second_probability=HALVES)
    mean = {"quantity": "restricted_mean", "group": "A/B1", "time": 4}
    assert found.find(**mean, method="pa").estimate == approx((1 + 2.5 * 3 + 3.75 * 4) / 7.25)
    assert found.find(**mean, method="wrse").estimate == approx(
        1 + 2 * np.exp(-1 / 7) + np.exp(-1 / 7 - 1 / 3)
    )


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("method", [name for name in ESTIMATORS if name != "wrse"])
def test_with_no_second_randomization_it_is_kaplan_meier_with_greenwood(trial, method, tied):
    patients = replace(trial(1, arms=1, tied=tied), second_arm=np.full(200, -1))
    curve = kaplan_meier(patients.time, patients.event)
    plan = Smart(at=[0, 0.4, 1.0, 2.2], horizon=2.0, methods=[method])
    found = plan.run(patients, reference="A1", seed=0)
    for time in plan.at:
        row = found.find(quantity="survival", group="A1/B1", time=time)
        assert (row.estimate, row.se) == approx(
            (curve.at(time), curve.at(time) * curve.log_variance(time, "greenwood") ** 0.5)
        )
    row = found.find(quantity="restricted_mean", group="A1/B1")
    assert (row.estimate, row.se) == approx(curve.restricted_mean(2.0))


@pytest.mark.parametrize("outcome", [Outcome(1.0), Outcome(1.7, mean=True)])
@pytest.mark.parametrize("method", ["naive", "ipmw", "ipmw_death", "pa", "wrse"])
def test_influence_values_are_derivatives_by_each_patients_weight(trial, method, outcome):
    regimen = restricted(trial(2, 60, arms=1, tied=True, both=True), weighted=True)[1]
    cohort, step = regimen.cohort, 1e-6

    def estimate(patient, change):
        weight = cohort.weight * (1 + change * (np.arange(60) == patient))
        changed = replace(regimen, cohort=replace(cohort, weight=weight / weight.mean()))
        return ESTIMATORS[method](changed, outcome).value

    slopes = [(estimate(at, step) - estimate(at, -step)) / (2 * step) for at in range(60)]
    assert ESTIMATORS[method](regimen, outcome).influence == approx(slopes, abs=1e-8)


@pytest.mark.parametrize(
    "method", [name for name in ESTIMATORS if name not in ("ldt", "ipcwle", "rale")]
)
def test_a_weight_of_two_counts_a_patient_twice(trial, method):
    patients = trial(3, 80, arms=1, tied=True)
    twice = np.arange(80) % 3 == 0
    weighted = restricted(replace(patients, probability=np.where(twice, 0.25, 0.5)), weighted=True)
    repeated = restricted(patients.take(np.repeat(np.arange(80), 1 + twice)))
    one, other = (ESTIMATORS[method](each[0], Outcome(1.0)).value for each in (weighted, repeated))
    assert one == approx(other)


def test_errors_fall_in_the_order_that_theory_gives(trial):
    regimen = restricted(trial(4, 2000, arms=1))[0]
    se = {name: ESTIMATORS[name](regimen, Outcome(1.0)).se for name in ESTIMATORS}
    assert se["rale"] < se["ldt"] < min(se["ipmw"], se["ipmw_death"], se["pa_plug_in"])


def test_without_censoring_ldt_is_a_regression_on_the_excess_weight(trial):
    patients = replace(trial(5, arms=1), event=np.ones(200, bool))
    regimen = find_regimens(patients)[0]
    deaths, excess = regimen.weight * (regimen.cohort.time <= 1), regimen.weight - 1
    residuals = deaths - excess * (deaths @ excess) / (excess @ excess)
    fit = ESTIMATORS["ldt"](regimen, Outcome(1.0))
    assert (fit.value, fit.se) == approx((1 - residuals.mean(), residuals.std() / np.sqrt(200)))


def test_ipcwle_matches_a_weighted_logistic_fit_by_statsmodels(trial):
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    regimen = restricted(trial(6, 400, arms=1), weighted=True, covariates=["marker"])[1]
    cohort, q = regimen.cohort, regimen.weight
    w, alive = cohort.weight * cohort.censoring_weight, (cohort.time > 1.2) * 1.0
    design = np.column_stack([np.ones(400), np.nan_to_num(cohort.second_time), cohort.covariates])
    rows = (cohort.stratum == 0) & (w * q > 0)
    model = GLM(alive[rows], design[rows], family=Binomial(), var_weights=w[rows]).fit()
    expected = np.mean(w * (q * alive - (q - 1) * model.predict(design)))
    assert ESTIMATORS["ipcwle"](regimen, Outcome(1.2)).value == approx(expected, abs=1e-7)


@pytest.mark.parametrize("tied", [False, True])
def test_rale_matches_its_definition_written_as_loops(trial, tied):
    regimen = restricted(trial(7, 300, arms=1, tied=tied, both=True), weighted=True)[3]
    cohort, q = regimen.cohort, regimen.weight
    time, omega, censored = cohort.time, cohort.weight, ~cohort.event
    switch = np.where(cohort.stratum >= 0, cohort.second_time, np.inf)
    alive = (time > 1.0) * 1.0
    exposed = {u: (time > u) | (censored & (time == u)) for u in np.unique(time[censored])}
    hazard = {u: omega[censored & (time == u)].sum() / omega[exposed[u]].sum() for u in exposed}

    def before(times):
        return np.array([np.prod([1 - hazard[u] for u in hazard if u < t]) for t in times])

    w = cohort.event / before(time)
    parts = w * q * alive
    for stratum in (0, 1):
        rows = cohort.stratum == stratum
        excess = (q[rows] - 1) / before(switch[rows])
        line = np.polyfit(
            switch[rows], alive[rows], 1, w=np.sqrt(abs((omega * w * q)[rows] * excess))
        )
        parts[rows] -= excess * np.polyval(line, switch[rows]).clip(0, 1)
    for u in hazard:
        state, cases = np.where(switch <= u, cohort.stratum, -1), omega * w * q * (time > u)
        martingale = (censored & (time == u)) - hazard[u] * exposed[u]
        for each in (-1, 0, 1):
            own = cases * (state == each)
            mean = np.average(alive, weights=own if own.any() else cases)
            gain = np.where(state < 0, 1, q) * mean * martingale / before([u]) / (1 - hazard[u])
            parts += (state == each) * gain
    fit = ESTIMATORS["rale"](regimen, Outcome(1.0))
    assert fit.value == approx(np.average(parts, weights=omega))
    assert fit.influence == approx(omega * (parts - fit.value) / 300)


@pytest.mark.parametrize("method", ["ipcwle", "rale"])
def test_a_certain_outcome_is_estimated_exactly(trial, method):
    for regimen in restricted(trial(8, tied=True, both=True), weighted=True):
        assert ESTIMATORS[method](regimen, Outcome(-1.0)).value == approx(1.0, abs=1e-12)


@pytest.mark.parametrize("method", ["ipcwle", "rale"])
def test_a_prognostic_covariate_lowers_the_error(trial, method):
    plain, helped = (
        ESTIMATORS[method](restricted(trial(9, 4000), covariates=names)[0], Outcome(1.0))
        for names in ([], ["marker"])
    )
    assert helped.se < plain.se
    assert helped.value == approx(plain.value, abs=2 * plain.se)


@pytest.mark.parametrize("restrict", [None, 2.0, "none"])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("method", ["pa", "wrse"])
def test_whole_curves_equal_the_estimates_at_each_time(trial, method, tied, restrict):
    patients = trial(10, 60, arms=1, tied=tied)
    plan = Smart(at=[1.0], methods=[method], weighted=True, restrict=restrict)
    curves = plan.run(patients, reference="A1", seed=0).curves(method)
    curves = curves[curves.time < curves.groupby("group", observed=True).time.transform("max")]
    rows = plan.with_changes(at=[*curves.time]).run(patients, reference="A1", seed=0).table
    both = curves.merge(rows, on=["group", "time"])
    assert len(both) == len(curves) > 10
    for column in ("estimate", "se", "lower", "upper"):
        assert both[f"{column}_x"].to_numpy() == approx(both[f"{column}_y"].to_numpy(), abs=1e-9)
