"""A process that does the page's work, one task at a time, and can be made to give one up.

The page stays responsive however long a trial takes. A thread could not be stopped.
"""

from __future__ import annotations

import asyncio
import os
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from typing import Any, TypeVar

import loky

from artrial.base.errors import ArtrialError, holding_notes
from artrial.base.parcels import CannotSend, Packer
from artrial.base.processes import ONE_THREAD, defer_to, kill_workers
from artrial.base.progress import compiling

Result = TypeVar("Result")

#: How long a task that is no longer wanted may go on. It is about what a new process costs.
PATIENCE_SECONDS = 2.0
#: The same for a process's first task, which has the imports to do.
FIRST_PATIENCE_SECONDS = 15.0
#: Compiling that is over sooner than this is not worth a word.
NOTICE_SECONDS = 0.5
IDLE_SECONDS = 3600
WATCH_SECONDS = 0.1


class Worker:
    def __init__(self) -> None:
        self._turn = asyncio.Lock()
        self._executor: Any = None
        self._is_compiling: Any = None
        self._patience = FIRST_PATIENCE_SECONDS
        self._tasks: set[asyncio.Task[Any]] = set()

    async def call(
        self, work: Callable[[], Result], packer: Packer, on_compiling: Callable[[], None]
    ) -> tuple[Result, list[str]]:
        """The result of some work, and its notes. To cancel the call is to give the work up."""
        unwanted = asyncio.Event()
        task = asyncio.create_task(self._do(work, packer, on_compiling, unwanted))
        self._tasks.add(task)
        task.add_done_callback(self._forget)
        try:
            return await asyncio.shield(task)
        finally:
            unwanted.set()

    def close(self) -> None:
        """End the process at once. Another call would start a new one."""
        if self._executor:
            kill_workers(self._executor)
        self._executor = None

    def _forget(self, task: asyncio.Task[Any]) -> None:
        self._tasks.remove(task)
        if not task.cancelled():
            task.exception()  # If the caller has left, it is nobody's concern.

    async def _do(
        self,
        work: Callable[[], Any],
        packer: Packer,
        on_compiling: Callable[[], None],
        unwanted: asyncio.Event,
    ) -> Any:
        async with self._turn:
            if unwanted.is_set():
                return None
            try:
                parcel = packer.pack(_with_notes, work)
                return await self._watch(self._submit(parcel.run), on_compiling, unwanted)
            except CannotSend as error:
                result, notes = await asyncio.to_thread(_with_notes, work)
                return result, [*notes, str(error)]
            except BrokenExecutor:
                self.close()
                raise ArtrialError(
                    "The worker died, perhaps for lack of memory. Any change starts another."
                ) from None

    def _submit(self, work: Callable[[], Any]) -> asyncio.Future[Any]:
        if self._executor is None:
            self._is_compiling = loky.backend.get_context().Event()
            self._patience = FIRST_PATIENCE_SECONDS
            self._executor = loky.ProcessPoolExecutor(
                1,
                timeout=IDLE_SECONDS,
                env=ONE_THREAD,
                initializer=_start,
                initargs=(os.getpid(), self._is_compiling),
            )
        return asyncio.wrap_future(self._executor.submit(work))

    async def _watch(
        self, future: asyncio.Future[Any], on_compiling: Callable[[], None], unwanted: asyncio.Event
    ) -> Any:
        """Compiling is never cut short, since the next task is likely to need it."""
        wasted = compiled = 0.0
        future.add_done_callback(lambda done: done.cancelled() or done.exception())
        while True:
            start = time.monotonic()
            if (await asyncio.wait([future], timeout=WATCH_SECONDS))[0]:
                self._patience = PATIENCE_SECONDS
                return future.result()
            if self._is_compiling.is_set():
                compiled += time.monotonic() - start
                if compiled > NOTICE_SECONDS:
                    on_compiling()
            elif unwanted.is_set():
                wasted += time.monotonic() - start
                if wasted > self._patience:
                    return self.close()


def _with_notes(work: Callable[[], Result]) -> tuple[Result, list[str]]:
    with holding_notes() as notes:
        return work(), notes


def _start(parent: int, is_compiling: Any) -> None:
    defer_to(parent)
    from numba.core import event

    class Flag(event.Listener):
        """Numba tells of a compilation only if it was in no cache. One may set off others."""

        depth = 0

        def on_start(self, _: Any) -> None:
            self.depth += 1
            is_compiling.set()

        def on_end(self, _: Any) -> None:
            self.depth -= 1
            if not self.depth:
                is_compiling.clear()

    event.register("numba:compile", Flag())
    compiling.say = lambda: None  # The page says it, in place of the terminal.
