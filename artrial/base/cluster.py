"""Connecting to a Dask cluster whose workers would give the same numbers as this process."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from typing import Any

from artrial.base.errors import InputError
from artrial.base.version import package_versions

CONNECT_SECONDS = 5
WORKER_SECONDS = 30


@contextmanager
def connect(scheduler: Any) -> Iterator[tuple[int, Executor]]:
    """The number of tasks the cluster runs at once, and its executor."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask. Install it: pip install ".[cluster]"') from None
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, Client):
            try:
                client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError, TypeError, RuntimeError) as error:
                raise InputError(
                    f"No Dask scheduler answers at {scheduler} ({error}). Give the address that "
                    "`dask scheduler` printed, such as tcp://127.0.0.1:8786."
                ) from None
            stack.enter_context(client)
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler had no workers for {WORKER_SECONDS} s. "
                "Start some with `dask worker ADDRESS`, then run this again."
            ) from None
        ours = package_versions()
        for address, theirs in client.run(_worker_versions).items():
            require_versions(ours, theirs, address)
        yield max(sum(client.nthreads().values()), 2), _Checked(client.get_executor(pure=False))


def _find_versions() -> Any:
    # Defined within a function so that it travels by value, to workers that lack artrial too.
    def versions() -> dict[str, str]:
        try:
            from artrial.base.version import package_versions
        except ImportError:
            return {}
        return package_versions()

    return versions


_worker_versions = _find_versions()


def require_versions(ours: dict[str, str], theirs: dict[str, str], worker: str) -> None:
    """Refuse a worker that differs in a package on which the numbers depend."""
    for package in ("artrial", "numpy", "scipy", "numba", "simpy"):
        if theirs.get(package) != ours[package]:
            raise InputError(
                f"Dask worker {worker} has {package} {theirs.get(package, 'missing')}, and this "
                f"machine has {ours[package]}. Install the same versions on both."
            )


class _Checked(Executor):
    """Checks versions with every task, since workers may join while a run goes on."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def submit(self, fn: Any, /, *args: Any, **kwargs: Any) -> Any:
        return self._executor.submit(_run_checked, package_versions(), fn, *args, **kwargs)


def _run_checked(ours: dict[str, str], function: Any, *args: Any) -> Any:
    require_versions(ours, package_versions(), "that joined during the run")
    return function(*args)
