"""A Dask cluster whose workers would give the same numbers as this process."""

import importlib.util
import logging
import platform
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager
from typing import Any

from artrial.base.errors import ArtrialError, InputError
from artrial.base.parcels import Parcel
from artrial.base.version import package_versions, source_checksum

CONNECT_SECONDS = 5
WORKER_SECONDS = 30

_RESUME = "then run this again. Trials that were stored are kept."


@contextmanager
def connect(scheduler: Any) -> Iterator["Cluster"]:
    """The cluster behind a scheduler's address or client."""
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
            stack.callback(_close, client)
        yield Cluster(client)


def _close(client: Any) -> None:
    """Dask logs tracebacks if a client is closed while it seeks a scheduler that it has lost."""
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        client.close()
    finally:
        log.disabled = was_disabled


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._last_seen = time.monotonic()
        while not (threads := self._threads()):
            if time.monotonic() - self._last_seen > WORKER_SECONDS:
                raise InputError(
                    f"The Dask scheduler had no workers for {WORKER_SECONDS} s. "
                    "Start some with `dask worker ADDRESS`, then run this again."
                )
            time.sleep(0.1)
        self.count = max(threads, 2)
        self._check_installations()

    def submit(self, parcel: Parcel) -> Future[Any]:
        self._last_seen = time.monotonic()
        return self._executor.submit(_run_checked, installed(), *parcel)

    def watch(self) -> None:
        if not self._threads() and time.monotonic() - self._last_seen > WORKER_SECONDS:
            raise ArtrialError(
                f"The Dask cluster has had no workers for {WORKER_SECONDS} s. "
                f"Start some with `dask worker ADDRESS`, {_RESUME}"
            )

    def explain(self, error: Exception) -> None:
        from distributed import KilledWorker

        if isinstance(error, KilledWorker):
            raise ArtrialError(
                "Dask workers keep dying on this work, perhaps for lack of memory. "
                f"See their logs, or give each more memory, {_RESUME}"
            ) from None
        if isinstance(error, ArtrialError):
            return
        self._check_installations()  # A worker that joined late may not even import artrial.
        if isinstance(error, CancelledError):
            raise ArtrialError(
                f"The Dask cluster cancelled the work, as on a restart. Check it, {_RESUME}"
            ) from None

    def _threads(self) -> int:
        """How many tasks the cluster can run at once."""
        with self._asking():
            threads = sum(self._client.nthreads(callback_timeout=WORKER_SECONDS).values())
        if threads:
            self._last_seen = time.monotonic()
        return threads

    @contextmanager
    def _asking(self) -> Iterator[None]:
        lost = ArtrialError(f"The Dask scheduler is closed or out of reach. Start it, {_RESUME}")
        if self._client.status != "running":
            raise lost from None
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError) or self._client.status != "running":
                raise lost from None
            raise

    def _check_installations(self) -> None:
        """Each question is one that any machine which passed the last can understand.

        A worker that dies meanwhile gives no answer, and the one that takes its place is checked
        with its first task.
        """
        ours = installed()
        with self._asking():
            for worker, python in self._ask(platform.python_version).items():
                _require_same(ours, {"Python": _minor(python)}, worker)
            if not self._client.run_on_scheduler(importlib.util.find_spec, "artrial"):
                raise InputError("The Dask scheduler has no artrial. Install it there too.")
            for worker, theirs in self._ask(_travelling_check()).items():
                if isinstance(theirs, str):
                    raise InputError(
                        f"Dask worker {worker} cannot load artrial {ours['artrial']} ({theirs}). "
                        "Install it there, and restart the workers."
                    )
                _require_same(ours, theirs, worker)

    def _ask(self, question: Any) -> dict[str, Any]:
        return self._client.run(question, on_error="ignore")


def installed() -> dict[str, str]:
    """All that must be the same on each machine, for code to travel and numbers to agree."""
    versions = package_versions()
    return {
        "Python": _minor(platform.python_version()),
        **{name: versions[name] for name in ("artrial", "numpy", "scipy", "numba", "simpy")},
        "artrial's source": f"{source_checksum():x}",
    }


def _minor(version: str) -> str:
    return ".".join(version.split(".")[:2])


def _travelling_check() -> Any:
    # Defined within a function so that it travels by value, to workers that lack artrial too.
    def check() -> dict[str, str] | str:
        try:
            from artrial.base.cluster import installed

            return installed()
        except ImportError as error:
            return str(error)

    return check


def _require_same(ours: dict[str, str], theirs: dict[str, str], worker: str) -> None:
    for name, version in theirs.items():
        if version != ours.get(name):
            raise InputError(
                f"Dask worker {worker} has {name} {version}, and this machine has "
                f"{ours.get(name)}. Install the same on both, and restart the workers."
            )


def _run_checked(ours: dict[str, str], *parcel: Any) -> Any:
    """Checks with every task, since workers may join while a run goes on."""
    _require_same(ours, installed(), "that joined during the run")
    return Parcel(*parcel).run()
