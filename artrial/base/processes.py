"""Workers on this machine, which are kept for two minutes in case of another run."""

import functools
import os
import signal
import threading
import time
from concurrent.futures import Future
from typing import Any

# loky's workers do not import the user's script, so it needs no `__main__` guard.
import loky

from artrial.base.parcels import Parcel
from artrial.base.progress import compiling

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Processes:
    def __init__(self, count: int | None) -> None:
        self.count = int(count or loky.cpu_count())

    def submit(self, parcel: Parcel) -> Future[Any]:
        return self._executor().submit(parcel.run)

    def watch(self) -> None:
        if _compiling_signal().acquire(False):
            compiling.give()

    def explain(self, error: Exception) -> None:
        """Any error is the task's own."""

    def kill(self) -> None:
        kill_workers(self._executor())

    def _executor(self) -> Any:
        """The last one, or a new one if a death has broken it."""
        return loky.get_reusable_executor(
            self.count,
            timeout=120,
            env=ONE_THREAD,
            initializer=_serve,
            initargs=(os.getpid(), _compiling_signal()),
        )


def kill_workers(executor: Any) -> None:
    """End them at once, and wait for the thread that fed them, as loky does not.

    That thread frees the queue's semaphores. If the program ends first, loky warns of a leak.
    """
    feeder = getattr(getattr(executor, "_call_queue", None), "_thread", None)
    executor.shutdown(kill_workers=True)
    if feeder:
        feeder.join(timeout=1)


@functools.cache
def _compiling_signal() -> Any:
    return loky.backend.get_context().Semaphore(0)


def _serve(parent: int, compiling_signal: Any) -> None:
    compiling.say = compiling_signal.release
    defer_to(parent)


def defer_to(parent: int) -> None:
    """Leave Ctrl-C and the terminal to the parent, and end with it even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.25)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
