"""Layout, and the command-line options made from it."""

import pytest
import typer
from typer.testing import CliRunner

from artrial.cli.options import DataFile
from artrial.cli.reading import with_layout
from artrial.reader.layout import Layout


def run(decorator, *arguments):
    """The result of a command with these arguments, and what the command received."""
    received = []

    def command(data: DataFile, layout: Layout, seed: int = 1) -> None:
        received.extend([data.name, layout, seed])

    app = typer.Typer(rich_markup_mode=None)
    app.command()(decorator(command))
    return CliRunner().invoke(app, arguments, catch_exceptions=False), received


def test_options_become_a_layout():
    arguments = "a.csv --time os_days --second-arm Z --reference risk=Low,ecog=0 --seed 2"
    _, received = run(with_layout("second_stage", "history"), *arguments.split())
    layout = Layout(time="os_days", second_arm="Z", reference={"risk": "Low", "ecog": 0})
    assert received == ["a.csv", layout, 2]


def test_every_key_but_second_probability_has_an_option():
    shown = run(with_layout("second_stage", "history"), "--help")[0].output.split()
    absent = [key for key in Layout.model_fields if f"--{key.replace('_', '-')}" not in shown]
    assert absent == ["second_probability"]


@pytest.mark.parametrize("option", ["--arm", "--second-arm"])
def test_options_that_would_be_ignored_are_not_offered(option):
    result, received = run(with_layout(without=("arm",)), "a.csv", option, "X")
    assert (result.exit_code, received) == (2, [])


def test_mistakes_name_the_option(cli):
    assert "--date-order: got 'uk'" in cli("prior", "a.csv", "--date-order", "uk", code=2).err
    both = cli("prior", "a.csv", "--event", "x", "--censored", "y", code=2)
    assert "Give --event or --censored, not both" in both.err
