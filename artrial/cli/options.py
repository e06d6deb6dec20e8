"""Options that several commands share, and the parsing of their values."""

import enum
import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from artrial.base.errors import InputError


class Format(enum.StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


class Sampler(enum.StrEnum):
    quadrature = "quadrature"
    pymc = "pymc"


#: The texts of an option whose items may be joined by commas, or given by repeating it.
Items = list[str] | None

StudyFile = Annotated[Path, Argument(metavar="STUDY", help="A study file (TOML).")]
DataFile = Annotated[Path, Argument(metavar="DATA", help="A patient file.")]
OutputFormat = Annotated[Format, Option("--format", help="How to print the result.")]
SamplerName = Annotated[Sampler, Option(help="How to compute the posterior.")]
OneDesign = Annotated[str | None, Option(help="The design, if the study has several.")]
Designs = Annotated[
    list[str] | None, Option(metavar="NAME", help="Only this design. Repeat it for more.")
]
Scenarios = Annotated[
    list[str] | None, Option(metavar="NAME", help="Only this scenario. Repeat it for more.")
]
Trials = Annotated[int | None, Option(help="Simulated trials for each design and scenario.")]
StudySeed = Annotated[int | None, Option(help="Replaces the study's seed.")]
Seed = Annotated[int, Option(min=0, help="Seed of the random numbers.")]
WorkerCount = Annotated[int | None, Option(help="Processes to use.", show_default="all cores")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Covariates = Annotated[Items, Option(metavar="A,B", help="Covariates, by column name.")]
ConfidenceLevel = Annotated[float, Option(help="Coverage of the intervals.")]
PlotFile = Annotated[Path | None, Option(metavar="FILE", help="Save plots (.png, .pdf or .svg).")]


def names(given: Items) -> list[str]:
    return [item.strip() for item in ",".join(given or ()).split(",") if item.strip()]


def numbers(given: Items, option: str) -> list[float]:
    return [number(item, option) for item in names(given)]


def number(text: str, option: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{option}: '{text}' is not a number. Write it like 12 or 0.5.")
    return value


def pairs(given: Items, option: str) -> dict[str, str]:
    """The NAME=VALUE items of an option."""
    found = {}
    for item in names(given):
        name, equals, value = item.rpartition("=")
        if not equals:
            raise InputError(f"{option}: '{item}' has no '='. Write NAME=VALUE,NAME=VALUE.")
        found[name.strip()] = value.strip()
    return found
