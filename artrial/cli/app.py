"""The `artrial` command: its list of commands, and how notes and errors reach the user."""

import codecs
import functools
import gc
import inspect
import io
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from artrial.base.errors import ArtrialError, InputError, Note, SpecError
from artrial.base.files import legible
from artrial.base.version import __version__
from artrial.cli import conduct, explore, one_stage, studies, two_stage, validation
from artrial.cli.output import say
from artrial.reader.layout import option

_PLAIN: dict[str, Any] = {
    "no_args_is_help": True,
    "rich_markup_mode": None,
    "add_completion": False,
}
app = typer.Typer(pretty_exceptions_enable=False, **_PLAIN)
analyze = typer.Typer(help="Analyse a finished trial.", **_PLAIN)

COMMANDS: dict[str, Callable[..., None]] = {
    "init": studies.init,
    "check": studies.check,
    "simulate": studies.simulate,
    "explore": explore.explore,
    "replay": studies.replay,
    "calibrate": studies.calibrate,
    "report": studies.report,
    "verify": validation.verify,
    "reproduce": validation.reproduce,
    "prior": conduct.prior,
    "allocate": conduct.allocate,
}
ANALYSES: dict[str, Callable[..., None]] = {
    "posterior": conduct.posterior,
    "rerandomization": conduct.rerandomization,
    "smart": two_stage.smart,
    "residual-life": two_stage.residual_life,
    "conditional": one_stage.conditional,
    "lag": one_stage.lag,
}


def _unmasked(command: Callable[..., None]) -> Callable[..., None]:
    """Typer takes any EOFError for a prompt that was left, and says only "Aborted"."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            command(**options)
        except EOFError as error:
            raise ArtrialError(
                f"A file ended before it should ({error}). If none of yours is cut short, a "
                "library's cache is: delete its __pycache__ folders, and run this again."
            ) from None

    return run


for group, commands in ((app, COMMANDS), (analyze, ANALYSES)):
    for name, command in commands.items():
        # Without a short help of its own, the list of commands would cut the sentence short.
        summary = (inspect.getdoc(command) or "").partition("\n\n")[0]
        group.command(name, short_help=summary)(_unmasked(command))
app.add_typer(analyze, name="analyze")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"artrial {__version__}")
        raise typer.Exit


@app.callback()
def _artrial(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Design, simulate, run and analyse Bayesian outcome-adaptive survival trials."""


def _escape(error: Any) -> tuple[str, int]:
    return legible(error.object[error.start : error.end]), error.end


def start() -> None:
    """The `artrial` command. Collecting garbage less often spares a fifth of a short run's time."""
    gc.set_threshold(100_000)
    try:
        main()
    finally:
        gc.freeze()


def main(arguments: list[str] | None = None) -> None:
    """Run one command. Always ends by raising SystemExit."""
    codecs.register_error("legible", _escape)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # Windows would use a code page in a pipe.
            stream.reconfigure(encoding="utf-8", errors="legible")
    with warnings.catch_warnings():
        said: set[str] = set()

        def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if str(message) not in said:
                said.add(str(message))
                say(f"{'Note' if issubclass(category, Note) else 'Warning'}: {message}")

        warnings.simplefilter("always", Note)
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            app(arguments, prog_name="artrial")
        except SpecError as error:  # An option's: a study file's come with the file's name.
            where = f"{option(str(error.key[0]))}: " if error.key else ""
            say(f"Error: {where}{error.problem}")
            sys.exit(2)
        except ArtrialError as error:
            say(f"Error: {error}")
            sys.exit(2 if isinstance(error, InputError) else 1)
