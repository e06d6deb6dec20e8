"""A real trial's second randomizations, and the replay of both stages."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import artrial
from artrial.engine.protocol import Protocol
from artrial.engine.rerandomization import Replays
from artrial.runs.cell import Cell
from artrial.runs.player import Player
from tests.studies import WEIBULL
from tests.two_stages import ASSESSED, AT_PROGRESSION, PATHS, RESPONDERS_ONLY, two_stages

ADAPTIVE = {"rule": "adaptive", "min": 0.1}
STAGES = {
    "regimens": {"model": PATHS, "allocation": ADAPTIVE | {"update": 3}},
    "weibull": {"model": WEIBULL, "allocation": ADAPTIVE},
}


def just_before_second(whole, patient):
    """The file as it stands when this patient is about to be re-randomized."""
    now = whole.entry[patient] + whole.second_time[patient]
    cut = whole[whole.entry <= now].copy()
    cut["event"] *= cut.entry + cut.time <= now
    cut["time"] = np.minimum(cut.time, now - cut.entry)
    is_later = ~(cut.entry + cut.second_time < now)
    cut.loc[is_later, ["second_arm", "second_time", "second_probability"]] = None
    if "response" in cut:
        cut.loc[is_later, "response"] = 0
    return cut, now


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.parametrize("response", [RESPONDERS_ONLY, AT_PROGRESSION, ASSESSED])
def test_allocate_gives_the_engines_chance_of_a_second_arm(response, stage):
    study = two_stages(response, {"second_stage": STAGES[stage]}, 50)
    whole = Player(Cell(study, "d", "s")).play(0).patients().to_frame()
    for patient in whole.dropna().index[[-8, -3, -1]]:
        (cut, now), row = just_before_second(whole, patient), whole.loc[patient]
        table = artrial.allocate(study, cut, as_of=now, stage=2)
        found = table.set_index(["first_arm", "response", "arm"]).allocation
        chance = found[row.arm, row.get("response", 1), row.second_arm]
        assert chance == pytest.approx(row.second_probability) and chance != 0.5


SO_FAR = pd.DataFrame(
    {
        "id": [1, 2, 3, 4],
        "arm": ["A1", "A1", "A2", "A1"],
        "entry": [0, 1, 2, 3],
        "time": [5, 4, 1, 2],
        "event": [0, 0, 1, 0],
        "response": [0, 0, 0, 0],
        "second_arm": ["C1", None, None, None],
        "second_time": [2, None, None, None],
    }
)
IN_PAIRS = {"second_stage": {"allocation": {"rule": "equal", "block_size": 2}}}


def test_a_second_randomization_is_drawn_within_its_branch_and_logged_once(tmp_path):
    study, log = two_stages(AT_PROGRESSION, IN_PAIRS), tmp_path / "log.jsonl"

    def assigned(data=SO_FAR, draw=4, **options):
        table = artrial.allocate(study, data, draw=draw, log=log, seed=7, **options)
        return table[table.assigned].iloc[0]

    assert assigned(SO_FAR[:3]).arm in study.arms
    second = assigned(stage=2, patient={"response": 0})
    assert second[["first_arm", "response", "arm", "allocation"]].tolist() == ["A1", 0, "C2", 1]
    with pytest.warns(artrial.Note, match="assigned to C2.*That stands"):
        assert assigned(stage=2, patient={"response": 1}).arm == "C2"
    with pytest.warns(artrial.Note, match=r"not in the data.*4 \(second arm\)"):
        assert assigned(draw=2, stage=2, patient={"response": "yes"}).arm in ("B1", "B2")
    entries = map(json.loads, log.read_text("utf-8").splitlines())
    logged = [(entry["patient"], entry.get("stage", 1)) for entry in entries]
    assert logged == [("4", 1), ("4", 2), ("2", 2)]


@pytest.mark.parametrize(
    ("draw", "patient", "words"),
    [
        (1, {"response": 1}, "already has a second arm"),
        (3, {"response": 1}, "has had the event"),
        (9, {"response": 1}, "is not in the data"),
        (2, {}, "must give the new patient's response"),
        (2, {"response": 2}, "got '2' for response. Give 1 or 0"),
    ],
)
def test_a_second_draw_for_the_wrong_patient_is_refused_and_not_logged(
    draw, patient, words, tmp_path
):
    study, log = two_stages(AT_PROGRESSION), tmp_path / "log.jsonl"
    with pytest.raises(artrial.InputError, match=words):
        artrial.allocate(study, SO_FAR, stage=2, draw=draw, log=log, seed=7, patient=patient)
    assert not log.exists()


FOUR = pd.DataFrame(
    {
        "arm": ["A1", "A2", "A1", "A2"],
        "entry": [0.0, 1, 2, 3],
        "time": [11, 1.5, 3, 2.5],
        "event": [0, 1, 1, 1],
        "second_arm": ["B1", None, "B2", "B1"],
        "second_time": [1, None, 0.5, 1.2],
    }
)


def test_the_rerandomization_test_matches_the_exact_distribution_over_both_stages():
    """B1 is three times as likely as B2, so a replay of the first stage alone would differ."""
    second = {"allocation": {"rule": "fixed", "ratio": {"B1": 3, "B2": 1}}}
    study = two_stages(RESPONDERS_ONLY, {"model": PATHS, "second_stage": second}, 4)
    real = artrial.read_patients(FOUR, needs=("arm", "entry", "second_arm", "second_time"))
    protocol, evidence, chances = Protocol(study, "d"), [], []
    for first in itertools.product((0, 1), repeat=3):
        for a, b, c in itertools.product((0, 1), repeat=3):
            # The first arms are interchangeable, so the first patient's may be held.
            arms = {"arm": np.array([0, *first]), "second_arm": np.array([a, -1, b, c])}
            evidence.append(Replays(protocol, replace(real, **arms), None).observed().evidence)
            chances.append(3 ** (3 - a - b - c) / 64 / 8)
    found = artrial.analyze_rerandomization(FOUR, study=study, resamples=200, workers=1)
    row = found.find(quantity="evidence")
    exact = np.dot(chances, np.array(evidence) >= row.estimate - 1e-9)
    assert row.p_value == pytest.approx(exact, abs=3 * np.sqrt(exact * (1 - exact) / 200))


def test_it_says_why_it_cannot_replay_and_doubts_an_impossible_second_arm():
    study = two_stages(RESPONDERS_ONLY, {"model": PATHS} | IN_PAIRS, 4)
    with pytest.raises(artrial.InputError, match="second_time"):
        artrial.analyze_rerandomization(FOUR.drop(columns="second_time"), study=study)
    with pytest.raises(artrial.InputError, match="no model or test"):
        artrial.analyze_rerandomization(FOUR, study=two_stages(RESPONDERS_ONLY))
    twice = FOUR.assign(second_arm=["B1", None, "B1", "B2"])
    with pytest.warns(artrial.Note, match="could not have given .* arms: 3"):
        artrial.analyze_rerandomization(twice, study=study, resamples=19, workers=1)
