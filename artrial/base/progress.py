"""A progress bar on stderr, shown in terminals and notebooks only."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(label: str, total: int, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each amount of work done."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    if console.is_jupyter:  # Rich's notebook display needs ipywidgets; a line of text does not.
        console = Console(stderr=True, force_jupyter=False, force_terminal=True)
    if not (shown and console.is_terminal):
        yield lambda amount: None
        return
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda amount: bar.advance(task, amount)
