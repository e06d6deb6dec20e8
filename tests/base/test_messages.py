"""A remedy is offered only where it applies."""

import pytest

import artrial
from tests.studies import ROOT, small

AML = (ROOT / "scenarios" / "aml.toml").read_text("utf-8")


def complaint(folder, text):
    (folder / "study.toml").write_text(text, "utf-8")
    with pytest.raises(artrial.InputError) as caught:
        artrial.load_study(folder / "study.toml")
    return str(caught.value)


@pytest.mark.parametrize(
    ("value", "ending"),
    [
        ('"96"', "got '96'. It should be a whole number, without quotes."),
        ("{ a = 1 }", "got {'a': 1}. It should be a whole number."),
        ("[96]", "got [96]. It should be a whole number."),
        ('"many"', "got 'many'. It should be a whole number."),
        ("96.5", "got 96.5. It should be a whole number."),
        ("96.0", "no decimal point or exponent."),
        ("true", "got true. It should be a whole number."),
        ("2020-01-31", "got 2020-01-31. It should be a whole number."),
        (str([1] * 99), "…. It should be a whole number."),
        ("96,5", "with a decimal point, and no commas."),
        ('"96', "Close the quotes on that line."),
        ("'96", "or a bracket or quote that is not closed."),
        ("“96”", 'Retype them as plain ones (").'),
        ("many  # the trial’s size", "or { key = value }."),
        ("\N{NO-BREAK SPACE}96", "Retype its spaces."),
        (r'"C:\Users"', "with / and not \\."),
        ("[96", "or a bracket or quote that is not closed."),
        ("[" * 20_000, "Flatten them."),
    ],
    ids=lambda text: text[:12],
)
def test_a_wrong_value(tmp_path, value, ending):
    text = AML.replace("patients = 96", f"patients = {value}", 1)
    if value == "'96":
        text = text[: text.index(value) + 3]
    assert complaint(tmp_path, text).endswith(ending)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ('[designs.x]\nlike = ["equal"]', "Give one name"),
        ('[designs.xy]\nlike = "xyz"', "is not defined. Choose from: weibull,"),
        ('[designs]\ny = 3\n[designs.x]\nlike = "y"', "'y' is not a table"),
        ('[designs.x]\nlike = "equal"\nsweep = 3', "a table of lists"),
        ('[designs.x]\nlike = "equal"\nsweep.follow_up = []', "one value or more"),
        ('[[designs.x]]\nlike = "equal"', "[[heading]]"),
        ("[designs.my design]", "End a heading with ]"),
        ("follow up: 3", "key = value"),
    ],
)
def test_a_wrong_table(tmp_path, more, words):
    assert words in complaint(tmp_path, f"{AML}\n{more}\n")


@pytest.mark.parametrize(
    ("changes", "ending"),
    [
        ({"title": {"a": 1}}, "It should be text."),
        ({"title": 3}, "It should be text in quotes."),
        ({"arms.first": "A"}, "which has no keys within it. Replace it whole."),
        ({"designs.d.analyses": {1: {}}}, "analyses: has the key 1. Keys should be text."),
        ({"designs.d.stopping": {"superiority": float("nan")}}, "It should be a number."),
    ],
)
def test_a_wrong_change(changes, ending):
    with pytest.raises(artrial.InputError) as caught:
        small().with_changes(changes)
    assert str(caught.value).endswith(ending)


def test_a_wrong_path(tmp_path):
    (tmp_path / "file").touch()
    for attempt, words in [
        (lambda: artrial.load_study(tmp_path), "not a folder"),
        (lambda: artrial.write_example("aml", tmp_path / "file"), "where a folder should be"),
        (lambda: artrial.write_example("aml.toml", tmp_path), "Did you mean 'aml'"),
    ]:
        with pytest.raises(artrial.InputError, match=words):
            attempt()


def test_a_missing_argument_is_named(cli):
    assert "Missing argument" in cli("check", code=2).err


def test_a_file_that_ends_early_is_not_taken_for_the_user_giving_up(cli, monkeypatch):
    def load_study(path):
        raise EOFError("Ran out of input")

    monkeypatch.setattr(artrial, "load_study", load_study)
    assert "Ran out of input" in cli("check", "study.toml", code=1).err
