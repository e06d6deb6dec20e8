import io
import itertools
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import artrial
from tests.controlled import marker
from tests.studies import ROOT, WEIBULL, example, small

AML = ROOT / "scenarios" / "aml.toml"


def cut(patients, now):
    """A finished trial's file as it stood at an earlier time."""
    known = patients[patients.entry < now].copy()
    known["event"] *= known.entry + known.time <= now
    known["time"] = np.minimum(known.time, now - known.entry)
    return known


@pytest.fixture(scope="module")
def trial():
    return artrial.replay(AML, design="weibull", scenario="one_better").patients


@pytest.mark.parametrize("design", ["weibull", "isotonic"])
def test_a_replayed_file_cut_at_every_arrival_gives_the_engines_probabilities(cli, design):
    printed = cli(
        "replay", AML, "--design", design, "--scenario", "graded", "--trial", 7, "--format", "csv"
    ).out
    patients, study = pd.read_csv(io.StringIO(printed)), example("aml")
    for _, row in patients.iterrows():
        found = artrial.allocate(study, cut(patients, row.entry), design=design, as_of=row.entry)
        for column in ("prob_best", "allocation"):
            assert found[column].tolist() == pytest.approx(
                row.filter(like=f"{column}.").tolist(), abs=1e-4
            )


def test_dates_give_the_same_answer_as_times(cli, trial):
    known = cut(trial.assign(entry=trial.entry.round(), time=np.ceil(trial.time)), 200)
    known.to_csv("times.csv", index=False)
    start = pd.Timestamp("2024-01-01") + pd.to_timedelta(known.entry, "D")
    known.assign(entry=start, last_contact=start + pd.to_timedelta(known.time, "D")).drop(
        columns="time"
    ).to_excel("dates.xlsx", index=False)
    options = ["--design", "isotonic", "--format", "json"]
    by_time = cli("allocate", AML, "times.csv", "--as-of", 200, *options).rows()
    by_date = cli("allocate", AML, "dates.xlsx", "--as-of", "2024-07-19", *options).rows()
    assert list(by_time[0]) == ["arm", "patients", "events", "prob_best", "allocation"]
    assert [row["allocation"] for row in by_date] == pytest.approx(
        [row["allocation"] for row in by_time]
    )


def test_stale_follow_up_is_censored_at_last_contact(trial):
    known = cut(trial, 200)
    now, later = (artrial.allocate(AML, known, design="weibull", as_of=time) for time in (200, 900))
    assert now.equals(later)


def test_a_live_allocation_drops_no_row_and_refuses_the_future(trial):
    known = cut(trial, 200)
    with pytest.raises(artrial.InputError, match="beyond"):
        artrial.allocate(AML, known.query("entry < 150"), design="weibull", as_of=150)
    with pytest.raises(artrial.InputError, match="entry times"):
        artrial.allocate(AML, known.drop(columns="entry"), design="isotonic")
    known.loc[3, "age"] = None
    with pytest.raises(artrial.InputError, match="age"):
        artrial.allocate(AML, known, design="weibull")


def test_the_burn_in_mends_an_imbalance():
    patients = pd.DataFrame({"arm": list("AAB"), "time": 1.0, "event": 0})
    assert artrial.allocate(small(), patients).allocation.tolist() == pytest.approx(
        [0, 1 / 3, 2 / 3]
    )


def test_stopping_rules_apply_to_real_data():
    rules = {"looks": {"patients": [30, 45]}, "inferiority": 0.05, "superiority": 0.9999}
    study = small(
        {"allocation": {"rule": "equal"}, "stopping": rules},
        {"hazard_ratio": {"B": 30}},
        control="A",
    )
    known = artrial.replay(study, before=40)
    found = artrial.allocate(study, known.patients, as_of=known.as_of)
    assert found.status.tolist() == ["open", "dropped for inferiority", "open"]
    assert found.allocation.tolist() == [0.5, 0, 0.5]
    undated = artrial.allocate(study, known.patients.drop(columns="entry"))
    assert undated.status.equals(found.status)

    ended = study.with_changes({"control": "B", "designs.d.stopping.superiority": 0.9})
    with pytest.warns(artrial.Note, match="superiority, at look 1"):
        assert not artrial.allocate(ended, known.patients).allocation.any()
    lenient = study.with_changes({"designs.d.stopping.inferiority": None})
    assert artrial.allocate(lenient, known.patients, dropped=["C"]).allocation.tolist() == [
        0.5,
        0.5,
        0,
    ]


def test_a_draw_is_logged_and_asking_again_returns_the_first_answer(trial, tmp_path):
    def draw(data, patient="P-51", seed=5, log="log.jsonl"):
        return artrial.allocate(
            AML, data, design="weibull", draw=patient, seed=seed, log=tmp_path / log
        )

    first = draw(cut(trial, 200))
    assert first.assigned.sum() == 1 and draw(cut(trial, 200), log="other.jsonl").equals(first)
    with pytest.warns(artrial.Note, match="stands"):
        assert draw(cut(trial, 300), " p-51", seed=6).equals(first)
    (entry,) = map(json.loads, (tmp_path / "log.jsonl").read_text().splitlines())
    assert {"data_hash", "design_hash", "seed", "assignment", "version", "arms"} <= entry.keys()
    with pytest.warns(artrial.Note, match="not in the data.*P-51"):
        draw(cut(trial, 200), "P-52")
    with pytest.raises(artrial.InputError, match="already in the data"):
        draw(cut(trial, 200), 3)
    (tmp_path / "notes.txt").write_text("my notes")
    with pytest.raises(artrial.InputError, match="line 1"):
        draw(cut(trial, 200), log="notes.txt")


def test_draws_follow_the_probabilities(tmp_path):
    study = small({"allocation": {"rule": "fixed", "ratio": {"A": 1, "B": 1, "C": 8}}})
    nobody = pd.DataFrame(columns=["id", "arm", "time", "event"])
    drawn = [
        artrial.allocate(study, nobody, draw=patient, seed=1, log=tmp_path / "log").assigned
        for patient in range(150)
    ]
    assert np.mean(drawn, axis=0) == pytest.approx([0.1, 0.1, 0.8], abs=0.1)


@pytest.mark.xdist_group("processes")
def test_two_processes_at_once_get_one_answer(trial, tmp_path):
    cut(trial, 200).to_csv(tmp_path / "trial.csv")
    command = [
        sys.executable,
        "-m",
        "artrial",
        "allocate",
        AML,
        "trial.csv",
        "--design=weibull",
        "--draw=new",
        "--log=log",
        "--format=json",
    ]
    racing = [
        subprocess.Popen(
            [*command, f"--seed={seed}"], cwd=tmp_path, stdout=subprocess.PIPE, text=True
        )
        for seed in (1, 2)
    ]
    answers = [process.communicate(timeout=200)[0] for process in racing]
    assert answers[0] == answers[1] and "assigned" in answers[0]
    assert len((tmp_path / "log").read_text().splitlines()) == 1


@pytest.mark.parametrize(
    ("file", "arms", "layout", "effect", "best"),
    [
        (
            "myeloid.csv",
            ["A", "B"],
            {"arm": "trt", "time": "futime", "event": "death"},
            "flt3=C",
            "B",
        ),
        ("survival/colon.csv", ["Obs", "Lev", "Lev+5FU"], {"arm": "rx"}, "node4", "Lev+5FU"),
    ],
)
def test_real_trials(shared, file, arms, layout, effect, best):
    model = WEIBULL | {"log_rate": {"mean": -7, "sd": 2}, "effects": {effect: {"mean": 0, "sd": 1}}}
    study = small({"model": model}, arms=arms, time_unit="days", scenarios={})
    found = artrial.allocate(study, shared / "data" / file, layout=artrial.Layout(**layout))
    assert found.set_index("arm").prob_best[best] > 0.98


@pytest.mark.parametrize(
    "allocation",
    [{"rule": "equal", "block_size": 6}, {"rule": "adaptive", "update": 25, "min": 0.2}],
)
def test_stating_a_drop_gives_the_engines_probabilities_after_it(allocation):
    rules = {"looks": {"patients": [31, 50]}, "inferiority": 0.02}
    study = small(
        {"allocation": allocation, "stopping": rules}, {"hazard_ratio": {"B": 30}}, control="A"
    )
    whole = artrial.replay(study).patients
    for patient, dropped in itertools.product(range(32, 42), ("B", "B@31")):
        known = artrial.replay(study, before=patient)
        found = artrial.allocate(study, known.patients, as_of=known.as_of, dropped=[dropped])
        assert found.allocation.tolist() == pytest.approx(
            whole.filter(like="allocation.").iloc[patient - 1].tolist()
        )
    with pytest.warns(artrial.Note, match="would drop B for inferiority"):
        assert artrial.allocate(study, known.patients, dropped=[]).status.tolist() == ["open"] * 3


def test_a_calendar_look_gives_way_to_a_final_analysis_at_the_same_time():
    rules = {"looks": {"times": [26]}, "superiority": [0.5, 1.0]}
    study = small({"stopping": rules}, {"hazard_ratio": {"C": 0.2}}).with_changes(
        {"accrual.process": "regular"}
    )
    trial = artrial.replay(study)
    assert "ran to the end" in trial.story
    assert artrial.allocate(study, trial.patients, as_of=27).status.tolist() == ["closed"] * 3


def test_patients_read_in_another_unit_are_converted():
    study = example("aml")
    frame = artrial.replay(study, design="isotonic", scenario="graded", before=70).patients
    in_weeks = artrial.read_patients(
        frame, {"time_unit": "days"}, covariates=list(study.patients.names), time_unit="weeks"
    )
    ours, theirs = (artrial.allocate(study, data, design="isotonic") for data in (in_weeks, frame))
    assert ours.prob_best.to_numpy() == pytest.approx(theirs.prob_best.to_numpy(), abs=1e-9)


def test_a_changed_seed_is_noted(tmp_path):
    so_far, log = artrial.replay(small(), before=20).patients, tmp_path / "log.jsonl"
    artrial.allocate(small(), so_far, draw=20, seed=1, log=log)
    with pytest.warns(artrial.Note, match="seed has changed"):
        artrial.allocate(small(), so_far, draw=21, seed=2, log=log)


def test_a_note_says_why_an_arm_that_is_only_full_has_no_gamma():
    study = small({"max_per_arm": {"B": 5}}, control="A")
    with pytest.warns(artrial.Note, match="So it is 0 for B, however good"):
        found = artrial.allocate(study, artrial.replay(study, before=50).patients)
    assert found.status[1] == "closed" and found.prob_best[1] == 0


def test_an_arm_that_is_only_non_inferior_is_not_called_superior():
    rules = {"looks": {"patients": [30]}, "superiority": 0.9, "margin": -2}
    study = small({"stopping": rules}, arms=["A", "B"], control="A")
    patients = artrial.replay(study).patients
    with pytest.warns(artrial.Note, match="outcome is non-inferiority"):
        assert artrial.allocate(study, patients).status[1] == "non-inferior"
    with pytest.warns(artrial.Note, match=r"would end the trial \(non-inferiority\)"):
        artrial.allocate(study, patients, dropped=[])


def test_a_subgroup_cannot_be_left_with_no_arm():
    study = small(subgroup="marker", population=marker(x=0.5, y=0.5))
    so_far = artrial.replay(study, before=20).patients
    with pytest.raises(artrial.InputError, match="leaves no arm in x"):
        artrial.allocate(study, so_far, dropped=["A[x]", "B[x]", "C[x]"])


def test_a_level_that_is_taken_for_a_files_reference_level_is_noted(tmp_path):
    pd.DataFrame({"site": ["east", "west"] * 5}).to_csv(file := tmp_path / "sites.csv")
    blocks = {"allocation": {"rule": "equal", "block_size": 3, "strata": ["site"]}}
    study = small(blocks, population={"file": str(file)})
    so_far = pd.DataFrame({"arm": ["A", "B"], "time": 1, "event": 0, "site": ["east", "west"]})
    with pytest.warns(artrial.Note, match="'wset' is taken for the reference level of site"):
        artrial.allocate(study, so_far, patient={"site": "wset"})


def test_a_replay_before_a_patient_tells_only_what_was_known_then():
    rules = {"looks": {"patients": [31, 50]}, "inferiority": 0.02}
    study = small({"stopping": rules}, {"hazard_ratio": {"B": 30}}, control="A")
    early, late = (artrial.replay(study, before=patient) for patient in (31, 32))
    events = early.patients.event.sum()
    assert early.story == f"Trial 0 had 30 patients and {events} events when patient 31 arrived."
    assert late.story.endswith("when patient 32 arrived. B was dropped for inferiority.")
