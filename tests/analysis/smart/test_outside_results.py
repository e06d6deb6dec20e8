"""Against R's DTR 1.7, a separate implementation of the same formulas, and CALGB 8923."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from artrial.analysis.smart.analyze import analyze_residual_life, analyze_smart
from artrial.reader.layout import Layout

HALVES = {"B1": 0.5, "B2": 0.5}
TIMED = ["WRSEdata", "WRSEdata_tied", "LRdata", "PHdata"]
UNTIMED = ["LDTdata", "CHRdata"]


@pytest.fixture
def table(shared):
    def read(name, dataset=None):
        rows = pd.read_csv(shared / "data" / "smart" / f"{name}.csv", float_precision="round_trip")
        return rows if dataset is None else rows[rows.dataset == dataset]

    return read


@pytest.fixture
def data(table):
    def read(name):
        rows = table(f"data_{name}").rename(
            columns={"U": "time", "delta": "event", "TR": "second_time"}
        )
        rows["arm"] = rows.X.map({0: "A1", 1: "A2"})
        rows["second_arm"] = rows.Z.map({0: "B1", 1: "B2"}).where(rows.R == 1)
        return rows

    return read


def regimen(policy):
    return f"{policy[:2]}/{policy[2:]}"


def pair(hypothesis):
    return " vs ".join(regimen(policy) for policy in reversed(hypothesis.split("=")))


@pytest.mark.parametrize("name", [*TIMED, "LDTdata"])
def test_survival_covariance_and_wald_tests_match_dtr(table, data, name):
    function, method = ("WRSEestimate", "wrse") if name in TIMED else ("LDTestimate", "pa_plug_in")
    curves, tests = (
        table(file, name).query(f"dtr_function == '{function}'")
        for file in ("dtr_survival", "dtr_wald")
    )
    found = analyze_smart(data(name), at=curves.time, methods=[method], restrict="none", tests=[])
    assert (len(curves), len(tests)) == (32, 21)
    for row in curves.itertuples():
        ours = found.find(quantity="survival", group=regimen(row.policy), time=row.time)
        arm, covariance = row.policy[:2], found.covariance("survival", method, row.time)
        assert (ours.estimate, ours.se, covariance.loc[f"{arm}/B1", f"{arm}/B2"]) == approx(
            (row.surv, row.se, row.cov_same_arm), abs=1e-12
        )
    for row in tests.itertuples():
        group = pair(row.hypothesis) if row.df == 1 else "equal survival"
        quantity = "survival_difference" if row.df == 1 else "chi_square"
        ours = found.find(quantity=quantity, group=group, time=row.time)
        assert ours.p_value == approx(row.p, abs=1e-9)


@pytest.mark.parametrize("name", TIMED)
def test_pairwise_log_rank_tests_match_dtr(table, data, name):
    ties = "breslow" if "tied" in name else "efron"
    found = analyze_smart(data(name), tests=["logrank"], second_probability=HALVES, ties=ties)
    expected = table("dtr_logrank", name).query("df == 1")
    ours = [found.find(method="logrank", group=pair(each)).estimate for each in expected.hypothesis]
    assert len(ours) == 6 and ours == approx((expected.statistic**2).tolist(), abs=1e-10)


@pytest.mark.parametrize(
    ("name", "covariates"), [("PHdata", "V"), ("CHRdata", "V1"), ("CHRdata", "V1+V2")]
)
def test_cumulative_hazard_ratios_match_dtr(table, data, name, covariates):
    """DTR weights both first arms by A1's fractions, and errs in the errors with two covariates."""
    rows = data(name).drop(columns="second_time", errors="ignore")
    fractions = rows.second_arm[rows.arm == "A1"].value_counts(normalize=True)
    rows["second_probability"] = rows.second_arm.map(fractions)
    ratios, tests = (table(file, name) for file in ("dtr_chr", "dtr_chr_tests"))
    ratios, tests = (each[each.covariates == covariates] for each in (ratios, tests))
    options = {"adjust_for": covariates.split("+"), "tests": ["cumulative_hazard_ratio"]}
    at = [*ratios.time, *tests.time]
    found = analyze_smart(rows, at=at, methods=["naive"], ties="breslow", **options)
    assert len(ratios) >= 36
    for row in ratios.itertuples():
        group = " vs ".join(map(regimen, row.ratio.split("/")))
        ours = found.find(method="stratified_cox", group=group, time=row.time)
        if not found.at_risk([row.time]).loc[group.split(" vs ")].to_numpy().all():
            assert np.isnan(ours.estimate)  # DTR carries a hazard on beyond its follow-up.
            continue
        assert ours.estimate == approx(row.log_chr, abs=1e-7)
        assert "+" in covariates or ours.se == approx(row.se_log, abs=1e-7)
    for row in tests.query("covariates != 'V1+V2'").itertuples():
        group = pair(row.hypothesis) if row.df == 1 else "equal log_cumulative_hazard"
        ours = found.find(method="stratified_cox", group=group, time=row.time)
        assert ours.p_value == approx(row.p, abs=1e-7)


def test_a_censored_longest_time_does_not_drag_the_curve_to_zero_as_in_dtr(data):
    found = analyze_smart(data("PHdata"), at=[9.13])
    pa, wrse = (found.find(quantity="survival", group="A1/B1", method=m) for m in ("pa", "wrse"))
    assert pa.estimate == approx(wrse.estimate, abs=wrse.se)  # DTR gives 0.09 against 0.38.


@pytest.mark.parametrize("name", TIMED + UNTIMED)
def test_every_method_matches_a_separate_implementation(table, data, name):
    names = {"IPMW_death_form": "ipmw_death", "IPMW_survivor_form": "ipmw"}
    curves, medians = table("proto_survival", name), table("proto_merl", name)
    curves = curves.assign(method=curves.estimator.replace(names).str.lower())
    options = {"restrict": curves.L.iloc[0], "second_probability": HALVES}
    found = analyze_smart(
        data(name),
        at=curves.time,
        methods=curves.method,
        tests=["weighted_cox"],
        ties="breslow",
        **options,
    )
    ours = found.table.query("quantity == 'survival'").set_index(["method", "group", "time"])
    ours = ours.loc[list(zip(curves.method, curves.policy.map(regimen), curves.time, strict=True))]
    assert ours[["estimate", "se"]].to_numpy() == approx(
        curves[["surv", "se"]].to_numpy(), abs=1e-12
    )
    for row in table("proto_cox", name).itertuples():
        cox = found.find(method="weighted_cox", group=pair(f"{row.versus}={row.policy}"))
        assert (cox.estimate, cox.se) == approx((row.log_hr, row.robust_se), abs=1e-8)

    found = analyze_residual_life(data(name), landmarks=medians.t0, **options)
    for row in medians.itertuples():
        ldt, sandwich = (
            found.find(group=regimen(row.policy), landmark=row.t0, method=method)
            for method in ("ldt", "sandwich")
        )
        assert (ldt.estimate, ldt.se, sandwich.se) == approx(
            (row.merl, row.se_ldt, row.se_sandwich), nan_ok=True, rel=1e-10
        )


def test_calgb_8923_with_its_responders_who_declined(shared):
    path = shared / "data" / "calgb8923.csv"
    layout = Layout(
        arm="X", time="U", event="delta", second_arm="Z", second_time="TR", response="R"
    )
    found = analyze_smart(path, at=[12], covariates=["age", "wbc"], layout=layout)
    assert list(found.regimens) == ["0/0", "0/1", "1/0", "1/1"]
    assert found.table.estimate.notna().all()
    found = analyze_residual_life(path, landmarks=[5], layout=layout)
    assert found.table.estimate.notna().all()
    assert any(note.startswith("36 responders") for note in found.notes)


def test_calgb_8923_matches_the_vignette_of_mets_under_its_conventions(shared):
    """It takes jittered times, and counts those who declined as given the second arm 0."""
    rows = pd.read_csv(shared / "data" / "calgb8923.csv")
    rows["Z"] = rows.Z.fillna(0).where(rows.R == 1)
    layout = Layout(arm="X", time="U_jittered", event="delta", second_arm="Z", second_time="TR")
    found = analyze_smart(rows, at=[12], methods=["wrse"], layout=layout)
    ours = [found.find(quantity="survival", group=name).estimate for name in found.regimens]
    assert np.round(ours, 4).tolist() == [0.3950, 0.4557, 0.4279, 0.5029]
