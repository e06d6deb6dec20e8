"""Headings and notes, for the designs of which a plainer one would be false."""

import pytest

import artrial
from artrial.report.blocks import Table
from artrial.report.details import Details, spreads
from artrial.report.overview import Overview
from artrial.report.tables import Tables
from artrial.runs.figures import Figure
from artrial.runs.headings import Terms, split_metric
from tests.studies import NULL, example, metric, run, small

LOOKS = {"events": [10, 20]}
#: Shown in a picture, or left to the CSV and the workbook.
ELSEWHERE = {"duration_sd", "effect_rmse_given_win", "type_1_error"}


def every_table(results):
    tables = Tables(results)
    found = [Overview(tables).headline(), spreads(tables, results.scenarios)]
    for details in (Details(tables, scenario) for scenario in results.scenarios):
        found += [*details.characteristics(), details.by_look()]
        found += [*details.effects(), *details.analyses()]
    return [table for table in found if table.rows]


def words(results):
    cells = [text for at in every_table(results) for row in (at.columns, *at.rows) for text in row]
    return set(filter(None, cells))


@pytest.mark.parametrize(
    ("name", "design", "trials"),
    [
        ("controlled", "equal", 10),
        ("goldilocks", "goldilocks", 4),
        ("platform", "concurrent", 2),
        ("subgroups", "separate", 2),
        ("regimens", "equal", 2),
    ],
)
def test_every_metric_has_a_heading_and_a_place(name, design, trials):
    study = example(name)
    results = run(study, designs=design, scenarios=list(study.scenarios)[-1], trials=trials)
    summary, terms = results.summary(), Terms.of(study.to_dict(), [design])
    assert all(terms.heading(at)[0].isupper() for at in summary.metric)
    shown = {split_metric(at)[0] for table in every_table(results) for at in table.metrics}
    telling = summary[(summary.estimate > 0) & ~summary.metric.str.contains("_q025|_median|_q975")]
    assert {split_metric(at)[0] for at in telling.metric} - ELSEWHERE <= shown


def test_a_table_has_the_summarys_figures_by_subgroup_and_arm():
    results = run(example("subgroups"), designs="pooled", scenarios="crossed", trials=3)
    (table,) = (
        at for at in every_table(results) if at.title == "By arm, in crossed, subgroup negative"
    )
    row = metric(results.summary(), "patients[negative]", "Y")
    assert table.rows[2][1:3] == ["Y", "best"]
    assert table.rows[2][table.columns.index("Patients")] == Figure(row.estimate, row.mcse).text()
    claims = Overview(Tables(results)).claims()
    false = [name for name, cell in zip(claims.columns, claims.rows[1], strict=True) if "‡" in cell]
    assert false == ["Y in positive", "X in negative"]


def test_claims_of_regimens_are_called_so_and_no_false_claim_goes_unmarked():
    study = example("regimens")
    arms = study.designs["equal"].with_changes(analyses={}, stopping={"superiority": 0.6})
    designs = {"regimens": arms.with_changes({"stopping.compare": "regimens"}), "arms": arms}
    study = study.with_changes({"accrual.patients": 60}, designs=designs)
    claims = Overview(Tables(run(study, scenarios="hidden_best", trials=1))).claims()
    assert "by regimen or arm" in claims.title
    for row, true in zip(claims.rows[1:], ("A2/B1", "A2"), strict=True):
        shown = zip(claims.columns[1:], row[1:], strict=True)
        assert [name for name, cell in shown if cell and "‡" not in cell] == [true]


def test_selection_and_rejection_cannot_be_read_as_success():
    stopping = {"looks": LOOKS, "superiority": 0.99, "inferiority": 0.5}
    design = {"stopping": stopping, "analyses": {"lr": {"kind": "logrank"}}}
    results = run(small(design, {"hazard_ratio": {"C": 1.5}}, control="A"))
    found = words(results)
    assert {
        "Selected, claimed or not, %",
        "Test rejects, whatever the trial decided, %",
        "Test rejects, but trial ended in futility, %",
    } <= found
    assert not {"Selected, %", "Correct selection, %", "Test rejects, %"} & found
    assert "selection" not in f"{results!r}{Overview(Tables(results)).headline().columns}"


def test_a_design_that_can_only_give_up_has_no_power():
    stopping = {"looks": LOOKS, "inferiority": 0.1}
    results = run(
        small({"stopping": stopping}, {"hazard_ratio": {"C": 0.5}}, control="A"), trials=4
    )
    assert "Correct selection, %" in words(results)
    assert not [
        text for text in [*words(results), repr(results)] if "ower" in text or "uperior" in text
    ]


def test_non_inferiority_is_not_called_superiority_and_futility_that_does_not_bind_is_noted():
    stopping = {"looks": LOOKS, "superiority": 0.9, "margin": -0.3, "inferiority": 0.1}
    results = run(small({"stopping": stopping | {"binding": False}}, control="A"), trials=4)
    found = words(results)
    assert {"Claims non-inferiority, %", "Declared non-inferior, %", "Power, %"} <= found
    assert not [text for text in found if "superior" in text]
    remarks = " ".join(results.remarks())
    assert "at the margin of 0.3 or beyond" in remarks and "type I error can be higher" in remarks


def test_a_wanted_event_is_not_ranked_as_survival():
    results = run(small(endpoint={"better": "higher"}), trials=2)
    assert results.remarks() == [
        "Arms are ranked by the shortest mean time to the event within 26 months."
    ]


def test_a_remark_names_only_the_cells_that_it_concerns():
    margin = {"stopping": {"superiority": 0.9, "margin": 0.1}}
    scenarios = {"plain": NULL, "late": NULL | {"lag": 3, "acceleration": {"B": 2}}}
    study = small(margin, control="A", scenarios=scenarios)
    designs = study.designs | {"e": study.designs["d"].with_changes(stopping=None)}
    results = run(
        study.with_changes(designs=designs).with_sweep("designs.d.follow_up", [5, 6]), trials=1
    )
    places = {text.partition(": ")[2][:20]: text.partition(": ")[0] for text in results.remarks()}
    assert places["Power and error are "] == "For d in late"
    assert places["The bias and coverag"] == "In late"


def test_curves_that_cross_are_noted_with_the_horizon_that_ranks_them():
    crossing = NULL | {"shape": {"A": 1, "B": 1, "C": 3}}
    results = run(small(scenarios={"plain": NULL, "crossing": crossing}, horizon=30), trials=1)
    ranking, crossed, withheld = results.remarks()
    assert ranking == "Arms are ranked by mean survival within 30 months."
    assert crossed.startswith("In crossing: The survival curves cross")
    assert withheld.endswith("are withheld: hazards are not proportional.")


def test_the_comparison_of_tests_is_of_arms_and_not_of_covariates():
    results = run(example("delayed-effect"), designs="equal", scenarios="no_effect", trials=2)
    assert metric(results.summary(), "rejection[cox: log_hazard_ratio cox]", "age") is not None
    names = [row[0] for row in Overview(Tables(results)).tests().rows]
    assert [at for at in names if at.startswith("cox")] == [
        "cox: log hazard ratio cox, new vs control"
    ]


def test_a_wide_table_is_split_and_loses_nothing():
    table = Table("T", ["name", *"abcde"], [["heading"], ["x", *["10.0 (1.0)"] * 5]], notes=["n"])
    parts = table.within(42)
    assert [part.columns for part in parts] == [["name", *"abc"], ["name", *"de"]]
    assert [(part.title, list(part.notes)) for part in parts] == [
        ("T", []),
        ("T, continued", ["n"]),
    ]
    assert table.within(64) == [table]


def test_a_table_is_split_before_the_name_of_a_sweeps_point_is_broken():
    names = [f"adaptive[allocation.burn_in={size}]" for size in (100, 200)]
    table = Table("T", ["", *names], [["Patients", "96", "96"]])
    assert [part.columns[1:] for part in table.within(70)] == [names[:1], names[1:]]


@pytest.mark.parametrize(
    ("figure", "percent", "text"),
    [
        ((0.7012, 0.0145), True, "70.1 (1.5)"),
        ((96, 0), False, "96"),
        ((100, 4e-6), False, "100"),
        ((-0.00004, 0.0021), False, "0.000 (0.002)"),
        ((1749.6, 11.4), False, "1750 (11)"),
        ((0, float("nan")), True, "0 (?)"),
    ],
)
def test_figures_are_as_precise_as_their_errors(figure, percent, text):
    assert Figure(*figure).text(percent) == text


def test_results_of_release_0_1_have_tables(request):
    stored = artrial.load_results(request.config.rootpath / "tests" / "runs" / "format-1")
    assert {"Type I error, %", "Power, %", "Coverage, %"} <= words(stored)
