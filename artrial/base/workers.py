"""Running tasks in this process, on local workers or on a Dask cluster, by one code path."""

import itertools
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from artrial.base.arguments import require_whole
from artrial.base.errors import ArtrialError, InputError, note
from artrial.base.progress import progress_bar

Task = TypeVar("Task")
Result = TypeVar("Result")

MOST_WORKERS = 1024
RESTARTS = 3
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Workers:
    """Where tasks run. `executor` gives a working executor, or is None for this process."""

    count: int
    executor: Callable[[], Executor] | None = None

    def run(
        self, function: Callable[[Task], Result], tasks: Iterable[Task]
    ) -> Iterator[tuple[Task, Result]]:
        """Each task with its result, as they finish. Tasks lost with a worker run again."""
        waiting = iter(tasks)
        if self.executor is None:
            yield from ((task, function(task)) for task in waiting)
            return
        for _ in range(RESTARTS + 1):
            executor = self.executor()
            running: dict[Future[Result], Task] = {}
            unfinished: list[Task] = []
            try:
                while True:
                    for task in itertools.islice(waiting, 2 * self.count - len(running)):
                        unfinished.append(task)
                        running[executor.submit(function, task)] = task
                    if not running:
                        return
                    for future in wait(running, return_when=FIRST_COMPLETED).done:
                        result, task = future.result(), running.pop(future)
                        unfinished = [other for other in unfinished if other is not task]
                        yield task, result
            except BrokenExecutor:
                note("A worker died. Its unfinished work is being run again.")
                waiting = itertools.chain(unfinished, waiting)
            finally:
                for future in running:
                    future.cancel()
        raise ArtrialError(
            f"Workers died {RESTARTS + 1} times, perhaps for lack of memory. Try fewer workers."
        )


@contextmanager
def open_workers(workers: int | None = None, scheduler: Any = None) -> Iterator[Workers]:
    """`workers` local processes (None: one per core), or a Dask scheduler's address or client."""
    if scheduler is not None:
        if workers is not None:
            raise InputError(
                "Give workers or a scheduler, not both: a cluster has its own workers."
            )
        from artrial.base.cluster import connect

        with connect(scheduler) as (count, executor):
            yield Workers(count, lambda: executor)
        return
    if workers is not None:
        require_whole("workers", workers, 1, MOST_WORKERS)
    if workers == 1:
        yield Workers(1)
        return
    # loky's workers do not import the user's script, and they take classes made in a notebook.
    import loky

    count = int(workers or loky.cpu_count())

    def pool() -> Executor:
        return loky.get_reusable_executor(
            count, timeout=120, env=_ONE_THREAD, initializer=_serve, initargs=(os.getpid(),)
        )

    try:
        yield Workers(count, pool if count > 1 else None)
    except KeyboardInterrupt:
        pool().shutdown(kill_workers=True)  # type: ignore[call-arg]
        raise


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    import signal

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def map_tasks(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    *,
    label: str,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> list[Result]:
    """The result of each task, in order. Make tasks large enough to take 0.05 s or more."""
    if len(tasks) < 2 and workers is None and scheduler is None:
        workers = 1
    results: dict[int, Result] = {}
    with open_workers(workers, scheduler) as pool, progress_bar(label, len(tasks), progress) as bar:
        for (index, _), result in pool.run(lambda item: function(item[1]), enumerate(tasks)):
            results[index] = result
            bar(1)
    return [results[index] for index in range(len(tasks))]
