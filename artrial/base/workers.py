"""Running tasks in this process, on local workers or on a Dask cluster, by one code path."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeVar

from artrial.base.arguments import require_whole
from artrial.base.errors import ArtrialError, InputError, note
from artrial.base.parcels import CannotSend, Packer, Parcel
from artrial.base.progress import progress_bar

Task = TypeVar("Task")
Result = TypeVar("Result")

MOST_WORKERS = 1024
RESTARTS = 3
#: How long to wait for a result before looking at how the workers are.
WATCH_SECONDS = 0.5


class Pool(Protocol):
    """Other processes that run parcels."""

    count: int

    def submit(self, parcel: Parcel) -> Future[Any]: ...

    def watch(self) -> None:
        """Called now and then. Raises an error if no result can be expected."""

    def explain(self, error: Exception) -> None:
        """Raises a clearer error, if the pool rather than the task is the cause of this one."""


@dataclass(frozen=True)
class Workers:
    """Where tasks run: in a pool, or without one, in this process."""

    pool: Pool | None = None

    @property
    def count(self) -> int:
        return self.pool.count if self.pool else 1

    def run(
        self, function: Callable[[Task], Result], tasks: Iterable[Task]
    ) -> Iterator[tuple[Task, Result]]:
        """Each task with its result, as they finish. Tasks lost with a worker run again."""
        waiting, pack, deaths = iter(tasks), partial(Packer().pack, function), 0
        while self.pool:
            unfinished: dict[int, Task] = {}
            try:
                yield from _run_in(self.pool, pack, waiting, unfinished)
                return
            except BrokenExecutor:
                if (deaths := deaths + 1) > RESTARTS:
                    raise ArtrialError(
                        f"Workers died {deaths} times, perhaps for lack of memory. "
                        "Try fewer workers."
                    ) from None
                note("A worker died. Its unfinished work is being run again.")
                waiting = itertools.chain(unfinished.values(), waiting)
            except CannotSend as error:
                note(str(error))
                waiting = itertools.chain(unfinished.values(), waiting)
                break
            except Exception as error:
                self.pool.explain(error)
                raise
        yield from ((task, function(task)) for task in waiting)


def _run_in(
    pool: Pool, pack: Callable[[Task], Parcel], tasks: Iterator[Task], unfinished: dict[int, Task]
) -> Iterator[tuple[Task, Any]]:
    """Keeps the pool busy. After a failure, `unfinished` has the tasks taken and not done."""
    numbered = enumerate(tasks)
    running: dict[Future[Any], int] = {}
    try:
        while True:
            for number, task in itertools.islice(numbered, 2 * pool.count - len(running)):
                unfinished[number] = task
                running[pool.submit(pack(task))] = number
            if not running:
                return
            done = wait(running, WATCH_SECONDS, FIRST_COMPLETED).done
            if not done:
                pool.watch()
            # Results first, so that none is lost to a failure that came with it.
            for future in sorted(done, key=lambda one: one.cancelled() or bool(one.exception())):
                result = future.result()
                yield unfinished.pop(running.pop(future)), result
    finally:
        for future in running:
            future.cancel()


@contextmanager
def open_workers(workers: int | None = None, scheduler: Any = None) -> Iterator[Workers]:
    """`workers` local processes (None: one per core), or a Dask scheduler's address or client."""
    if scheduler is not None:
        if workers is not None:
            raise InputError(
                "Give workers or a scheduler, not both: a cluster has its own workers."
            )
        from artrial.base.cluster import connect

        with connect(scheduler) as cluster:
            yield Workers(cluster)
        return
    if workers is not None:
        require_whole("workers", workers, 1, MOST_WORKERS)
    if workers == 1:
        yield Workers()
        return
    from artrial.base.processes import Processes

    processes = Processes(workers)
    try:
        yield Workers(processes if processes.count > 1 else None)
    except KeyboardInterrupt:
        processes.kill()
        raise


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
