import errno
import json
import os

import pandas as pd
import pytest

import artrial
from artrial.runs import cell, scheduling
from tests.studies import run, small


def assert_same(results, other):
    pd.testing.assert_frame_equal(results.trials, other.trials, check_exact=True)


def batches(folder):
    return {path: path.read_bytes() for path in sorted(folder.rglob("*.parquet"))}


@pytest.fixture
def played(monkeypatch):
    """The (scenario, trial) of every trial that is run in this process."""
    log, play = [], scheduling.play_batch

    def logged(batch):
        log.extend((batch.cell.scenario, number) for number in batch.numbers)
        return play(batch)

    monkeypatch.setattr(scheduling, "play_batch", logged)
    return log


def test_stored_results_equal_those_in_memory_and_pandas_reads_them(tmp_path):
    study = small(
        {"stopping": {"superiority": 0.8}, "select": "winner", "analyses": {"c": {"kind": "cox"}}}
    )
    in_memory = run(study)
    assert_same(in_memory, run(study, out=tmp_path))
    loaded = artrial.load_results(tmp_path)
    assert_same(in_memory, loaded)
    assert loaded.study == study and loaded.summary().equals(in_memory.summary())
    direct = pd.read_parquet(tmp_path / "trials")
    assert direct.duration.tolist() == in_memory.trials.duration.tolist() and set(
        direct.design
    ) == {"d"}


def test_a_repeat_reuses_and_more_trials_extend(tmp_path, played):
    run(small(), out=tmp_path, trials=10)
    first = batches(tmp_path)
    assert len(run(small(), out=tmp_path, trials=7).trials) == 7
    extended = run(small(), out=tmp_path, trials=15)
    assert played == [("s", number) for number in range(15)]
    assert first.items() <= batches(tmp_path).items()
    assert_same(extended, run(small(), trials=15))


def test_editing_one_scenario_reruns_that_cell_only_and_loses_nothing(tmp_path, played):
    study = small().with_changes({"scenarios.t": small().scenarios["s"]}, trials=3)
    before = run(study, out=tmp_path).trials
    played.clear()
    edited = study.with_changes({"scenarios.t.median": 3}, title="Another title")
    after = run(edited, out=tmp_path)
    assert {scenario for scenario, _ in played} == {"t"}
    assert_same(after, run(edited))
    assert_same(after, artrial.load_results(tmp_path))
    assert artrial.load_results(tmp_path, run=0).trials.equals(before)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"accrual.rate": 4},
        {"accrual.patients": 61},
        {"control": "B"},
        {"time_unit": "weeks"},
        {"models.m.log_rate.sd": 2},
        {"designs.d.follow_up": 7},
        {"designs.d.allocation.power": 0.5},
        {"scenarios.s.reporting_delay": 1},
        {"population.z": {"distribution": "bernoulli", "probability": 0.5}},
    ],
)
def test_whatever_affects_the_numbers_changes_the_fingerprint(change):
    assert (
        cell.Cell(small(), "d", "s").fingerprint()
        != cell.Cell(small().with_changes(change), "d", "s").fingerprint()
    )


def test_so_do_the_algorithm_the_sampler_the_data_and_a_users_code(monkeypatch):
    def fingerprint(study, sampler="quadrature"):
        return cell.Cell(study, "d", "s", sampler).fingerprint()

    def with_family(factor):
        class Own(artrial.Family):
            def outcomes(self, arms):
                return lambda uniform, score: factor * uniform.repeat(len(arms), axis=1)

        return small(scenarios={"s": {"family": Own()}})

    def with_rows(*rows):
        return small(population={"file": pd.DataFrame({"z": rows})}, scenario={"effects": {"z": 1}})

    found = [
        fingerprint(study)
        for study in (small(), with_family(1), with_family(2), with_rows(1, 2), with_rows(1, 3))
    ]
    found.append(fingerprint(small(), "pymc"))
    monkeypatch.setattr(cell, "ALGORITHM_VERSION", 0)
    assert len({*found, fingerprint(small())}) == 7


@pytest.mark.parametrize(
    ("old", "new"),
    [("= 0.5", "= 0.9"), ("[1, 2]", "[1, 3]"), ("** 2", "** 3"), ("k=1", "k=2"), ("= 7", "= 8")],
)
def test_editing_a_users_class_changes_the_fingerprint(old, new):
    source = """
import typing, artrial
WEIGHTS = [1, 2]
def helper(x): return x ** 2
class Own(artrial.Allocation):
    share: float = 0.5
    level: typing.ClassVar[int] = 7
    def shares(self, setting, k=1): return lambda *_: helper(WEIGHTS[k])
"""

    def fingerprint(text):
        module = {"__name__": "notebook"}
        exec(text, module)
        return cell.Cell(small({"allocation": module["Own"]()}), "d", "s").fingerprint()

    assert fingerprint(source) == fingerprint(source) != fingerprint(source.replace(old, new))


@pytest.mark.parametrize(
    "damage",
    [
        lambda raw: raw[:100],
        lambda raw: raw[:200] + bytes([raw[200] ^ 1]) + raw[201:],
        lambda raw: b"",
    ],
)
def test_a_damaged_batch_is_noticed_and_redone(tmp_path, damage):
    run(small(), out=tmp_path, trials=5)
    whole = run(small(), out=tmp_path).trials
    path, raw = next(iter(batches(tmp_path).items()))
    path.write_bytes(damage(raw))
    with pytest.warns(artrial.Note, match="is damaged"):
        assert len(artrial.load_results(tmp_path).trials) == 15
    with pytest.warns(artrial.Note, match="was damaged"):
        assert run(small(), out=tmp_path).trials.equals(whole)
    assert len(pd.read_parquet(tmp_path / "trials")) == 20


def test_a_full_disk_costs_only_the_batch_in_flight(tmp_path, monkeypatch):
    run(small(), out=tmp_path, trials=5)
    kept, writes, fsync = batches(tmp_path), [], os.fsync

    def full_after_the_manifest(descriptor):
        writes.append(fsync(descriptor))
        if len(writes) > 1:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(artrial.InputError, match="Free some space"):
        patch.setattr(os, "fsync", full_after_the_manifest)
        run(small(), out=tmp_path)
    assert batches(tmp_path) == kept and not list(tmp_path.rglob(".unfinished*"))
    assert_same(run(small(), out=tmp_path), run(small()))


def test_a_folder_with_other_things_or_a_newer_format_is_refused_untouched(tmp_path):
    (tmp_path / "thesis.docx").write_text("mine")
    with pytest.raises(artrial.InputError, match=r"thesis\.docx"):
        run(small(), out=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.docx"]
    (tmp_path / "manifest.json").write_text(
        json.dumps({"format": "artrial results", "format_version": 3})
    )
    for attempt in (lambda: run(small(), out=tmp_path), lambda: artrial.load_results(tmp_path)):
        with pytest.raises(artrial.InputError, match="Upgrade"):
            attempt()


def test_results_open_without_their_population_file(tmp_path):
    study, data = artrial.write_example("history", tmp_path)
    summary = run(study, out=tmp_path / "kept", trials=3).summary()
    data.unlink()
    loaded = artrial.load_results(tmp_path / "kept")
    assert loaded.summary().equals(summary) and len(loaded.run["data"]["file_sha256"]) == 64
    with pytest.warns(artrial.Note, match="left out"):
        assert "Operating characteristics" in artrial.write_report(
            loaded, tmp_path / "r.html"
        ).read_text("utf-8")


def test_twins_stay_in_the_results_while_they_are_current(tmp_path):
    twinned = run(small(), out=tmp_path, twins=True)
    run(small(), out=tmp_path, trials=3)
    assert artrial.load_results(tmp_path).differences().equals(twinned.differences())
    assert artrial.replay(small(), design="d_equal").patients.probability.eq(1 / 3).all()
    run(small({"follow_up": 1}), out=tmp_path)
    assert artrial.load_results(tmp_path).designs == ["d"]


def test_a_new_horizon_judges_every_stored_cell_anew_and_leaves_earlier_runs_alone(tmp_path):
    shapes = {"family": "weibull", "median": 6, "shape": {"A": 3, "B": 0.5}}
    keys = small().to_dict() | {"arms": ["A", "B"], "scenarios": {"s": shapes}}
    keys["designs"]["e"] = keys["designs"]["d"] | {"follow_up": 2}
    early, late = (artrial.Study(**keys | {"horizon": horizon}) for horizon in (3, 60))
    first = run(early, out=tmp_path).summary()
    run(late, out=tmp_path, designs="d")
    assert artrial.load_results(tmp_path, run=0).summary().equals(first)
    assert artrial.load_results(tmp_path).summary().equals(run(late).summary())
    assert not run(late).summary().equals(first)
