import pickle

import numpy as np
import pytest
from pydantic import ValidationError

import artrial
from tests.studies import ROOT, WEIBULL, example, run, small

AML = (ROOT / "scenarios" / "aml.toml").read_text("utf-8")


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "study.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return artrial.load_study(path)

    return load


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_study_loads_as_editors_save_it(load, encoding):
    text = AML.replace("AML selection trial", "Étude LAM")
    assert load(text.replace("\n", "\r\n").encode(encoding)) == load(text)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("patients = 96", "patient = 96", ["accrual.patient", "Did you mean 'patients'"]),
        ("patients = 96", 'patients = "96"', ["accrual.patients", "'96'", "without quotes"]),
        ("patients = 96", "patients = 9600000", ["accrual.patients", "9600000", "100000"]),
        ("rate = 8", "rate = -8", ["accrual.rate", "-8", "greater than"]),
        ("rate = 8", "rate = nan", ["accrual.rate", "nan"]),
        ("rate = 8", "rate = 8,5", ["line 11", "decimal point"]),
        ('time_unit = "days"', "", ["time_unit", "is missing", '"weeks"']),
        ("burn_in = 30", "burn_in = 300", ["designs.weibull.allocation.burn_in", "300", "96"]),
        (
            'rule = "equal"',
            'rule = "eqal"',
            ["designs.equal.allocation.rule", "Did you mean 'equal'"],
        ),
        (
            'model = "weibull"',
            'model = "weibul"',
            ["designs.weibull.model", "Did you mean 'weibull'"],
        ),
        ('like = "no_effect"', 'like = "one_better"', ["like", "circle"]),
        ("IAC = -6.67", "IAX = -6.67", ["scenarios.graded.log_rate.IAX", "not an arm"]),
        ("IAC = -6.67, ", "", ["scenarios.graded.log_rate", "no value for 'IAC'"]),
        ("log_rate = -6.49", "log_rate = -6.49\nmedian = 3", ["scenarios.no_effect", "both"]),
        ("zeta = 2", "zeta = 2\ndropuot = 1", ["scenarios.one_better_gor.dropuot", "'dropout'"]),
        ("effects.age", "effects.aeg", ["models.weibull.effects.aeg", "Did you mean 'age'"]),
        ("variance = 1.0", "variance = 1.0, sd = 1", ["models.weibull.log_rate", "both"]),
        ("probability = 0.27", "probability = 27", ["population.abnormal_5_7.probability", "27"]),
        ('"IAC", "IAT"]', '"IAC", "iac"]', ["arms", "twice"]),
    ],
)
def test_a_mistake_names_the_file_the_key_the_value_and_the_remedy(load, old, new, words):
    with pytest.raises(artrial.InputError) as caught:
        load(AML.replace(old, new, 1))
    assert all(word in str(caught.value) for word in ["study.toml", *words]), caught.value


@pytest.mark.parametrize(
    ("stopping", "key"),
    [
        ({"inferiority": 0.4}, "inferiority"),
        ({"superiority": 0.05}, "superiority"),
        ({"looks": {"events": [10, 20]}, "superiority": [0.99, 0.99]}, "Give 3"),
        ({"looks": {"events": [20, 10]}}, "increasing"),
        ({"looks": {"events": [10], "patients": [10]}}, "both"),
        ({"looks": {"outcomes": [10]}}, "binary"),
    ],
)
def test_impossible_stopping_rules_are_refused(stopping, key):
    with pytest.raises(artrial.InputError, match=key):
        small({"stopping": stopping})


def test_the_largest_study_runs_and_a_larger_one_is_refused():
    arms, names = [f"arm {k}" for k in range(20)], [f"z{j}" for j in range(30)]
    population = {name: {"distribution": "normal", "mean": 0, "sd": 1} for name in names}
    model = WEIBULL | {"effects": {name: {"mean": 0, "sd": 0.05} for name in names}}
    study = small(
        {"model": model, "allocation": {"rule": "adaptive", "burn_in": 55}},
        arms=arms,
        population=population,
    )
    assert run(study, trials=1).trials.filter(like="prob_best").sum(axis=1).item() == pytest.approx(
        1
    )
    with pytest.raises(artrial.InputError, match="20"):
        study.with_changes(arms=[*arms, "one more"])
    with pytest.raises(artrial.InputError, match="30"):
        study.with_changes({"population.extra": population["z0"]})


def test_a_study_is_frozen_and_is_changed_by_copying():
    study = example("aml")
    with pytest.raises(ValidationError):
        study.trials = 5
    with pytest.raises(TypeError):
        study.scenarios["graded"].family.log_rate["IA"] = 0
    changed = study.with_changes(
        {"designs.weibull.allocation.burn_in": np.int64(45), "scenarios.graded.median": 300}
    )
    assert (
        study.designs["weibull"].allocation.burn_in,
        changed.designs["weibull"].allocation.burn_in,
    ) == (30, 45)
    assert changed.scenarios["graded"].family.log_rate is None
    with pytest.raises(artrial.InputError, match=r"designs\.weibull\.follow_up: got -1"):
        study.with_changes({"designs.weibull.follow_up": -1})


@pytest.mark.parametrize("name", artrial.list_examples())
def test_each_example_survives_a_round_trip_and_describes_itself(name):
    study = example(name)
    assert artrial.Study(**study.to_dict()) == study == pickle.loads(pickle.dumps(study))
    assert all(name in study.describe() for name in [*study.designs, *study.scenarios])
    assert "simulated" in (ROOT / "scenarios" / f"{name}.toml").read_text("utf-8")


def test_like_replaces_whole_keys_and_other_ways_of_saying_them(load):
    study = load(AML + '\n[scenarios.x]\nlike = "graded"\nmedian = 200\neffects = { age = 0.01 }')
    family = study.scenarios["x"].family
    assert (family.median, family.log_rate, family.shape, family.effects) == (
        200,
        None,
        0.819,
        {"age": 0.01},
    )


def test_a_sweep_makes_a_grid(load):
    study = load(
        AML + '\n[designs.x]\nlike = "weibull"\n'
        "sweep = { allocation.burn_in = [15, 45], follow_up = [0, 9.5] }"
    )
    names = study.choose("designs", "x")
    assert names[1] == "x[allocation.burn_in=15,follow_up=9.5]"
    found = [
        (study.designs[name].allocation.burn_in, study.designs[name].follow_up) for name in names
    ]
    assert found == [(15, 0), (15, 9.5), (45, 0), (45, 9.5)]
    again = study.with_changes({f"designs.{names[1]}.follow_up": 3})
    assert again.designs[names[1]].follow_up == 3


def test_sweeping_from_python():
    study = small().with_sweep("scenarios.s.hazard_ratio.C", np.array([0.5, 0.8]))
    assert {name: item.family.hazard_ratio for name, item in study.scenarios.items()} == {
        "s[hazard_ratio.C=0.5]": {"C": 0.5},
        "s[hazard_ratio.C=0.8]": {"C": 0.8},
    }


def test_a_twin_differs_in_its_allocation_alone():
    study = small({"stopping": {"superiority": 0.9}}).with_equal_twins()
    twin = study.designs[study.twin_of("d")]
    assert twin == study.designs["d"].with_changes(allocation={"rule": "equal", "burn_in": 12})
    assert study.with_equal_twins() == study


def test_a_population_file_is_found_beside_its_study(tmp_path, monkeypatch):
    artrial.write_example("history", tmp_path / "elsewhere")
    monkeypatch.chdir(tmp_path)
    assert artrial.load_study("elsewhere/history.toml").patients.names == (
        "age",
        "risk=intermediate",
        "risk=adverse",
    )


def test_a_prior_in_the_wrong_time_unit_is_doubted(recwarn):
    in_months = example("aml").models["weibull_unadjusted"]
    with pytest.warns(artrial.Note, match="looks wrong.*time unit"):
        run(small({"model": in_months}), trials=1)
    vague = {"mean": 0, "variance": 10}
    run(small({"model": WEIBULL | {"log_rate": vague}}), trials=1)
    assert not [caught for caught in recwarn if "looks wrong" in str(caught.message)]


@pytest.mark.parametrize("name", ["aml", "aml_real_patients", "controlled", "binary"])
def test_the_reference_studies_run_as_they_are(shared, name):
    results = run(shared / "studies" / f"{name}.toml", trials=2)
    assert len(results.trials) == 2 * len(results.study.designs) * len(results.study.scenarios)
