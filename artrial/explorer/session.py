"""What happens when the user acts: the old run ends, a new one starts, and the views are told."""

from __future__ import annotations

import asyncio
import base64
import functools
import traceback
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any

from artrial.base.errors import ArtrialError
from artrial.base.parcels import Packer
from artrial.base.progress import COMPILING
from artrial.explorer.bench import Bench
from artrial.explorer.exhibits import account_of, example_of, report_of
from artrial.explorer.regions import Display, regions
from artrial.explorer.run import Call, Memory, Run
from artrial.explorer.sheet import Sheet, sheet_of
from artrial.explorer.worker import Worker

Message = dict[str, Any]
#: Sends a message to one view of the page.
View = Callable[[Message], None]

#: New figures are shown when the trials have grown by this factor, which keeps them readable.
GROWTH = 1.25
LONGEST_ENTRY = 2000


@functools.cache
def workers_on(loop: asyncio.AbstractEventLoop) -> tuple[Worker, Worker]:
    """One for trials and one for exhibits. All of a notebook's explorers share them."""
    return Worker(), Worker()


class Session:
    """All that it does happens on one event loop."""

    def __init__(self, bench: Bench) -> None:
        self.bench, self.display = bench, Display()
        self._memory, self._packer = Memory(), Packer()
        self._run: Run | None = None
        self._pinned: Run | None = None
        self._example = 0
        self._tasks: dict[str, asyncio.Task[None]] = {}
        #: What each view was last sent, by region.
        self._views: dict[View, Message] = {}

    def act(self, view: View, message: object) -> None:
        """All that a page can ask for. Anything else that it sends is ignored."""
        bench, study = self.bench, self.bench.draft.study
        match message:
            case ["open"]:
                self._views[view] = {}
                if not self._tasks:
                    self._restart()
            case ["enter", str(name), str(text)] if name in bench.controls:
                bench.enter(name, text[:LONGEST_ENTRY])
                self._restart()
            case ["design", int(at)] if 0 <= at < len(study.designs):
                bench.choose_design(list(study.designs)[at])
                self._restart()
            case ["scenario", int(at)] if 0 <= at < len(study.scenarios):
                bench.choose_scenario(list(study.scenarios)[at])
                self._restart()
            case ["rival", int(at)] if 0 <= at < len(bench.rivals()):
                bench.rival = bench.rivals()[at]
                self._restart()
            case ["reset"]:
                bench.reset()
                self._restart()
            case ["pin"] if self.display.is_current:
                self._pinned, self.display.pinned = self._run, self.display.sheet
            case ["unpin"]:
                self._pinned = self.display.pinned = None
            case ["another"] if self.display.is_current:
                self._example = (self._example + 1) % study.trials
                self._start("exhibits", self._draw())
            case ["download", ".toml" | ".html" | ".docx" as suffix] if self.display.is_current:
                self._start(f"download{suffix}", self._download(view, suffix, self.display.sheet))
        self._tell()

    def leave(self, view: View) -> None:
        self._views.pop(view, None)

    def close(self) -> None:
        """Stop all work, and the workers. The next view to open starts them again."""
        for task in self._tasks.values():
            task.cancel()
        self._tasks.clear()
        self._views.clear()
        for worker in workers_on(asyncio.get_running_loop()):
            worker.close()

    def _restart(self) -> None:
        for name in {"trials", "exhibits"} & self._tasks.keys():
            self._tasks[name].cancel()
        self.display.outdate()
        if not self.bench.problem:
            self._packer = Packer()  # The user's code travels as it is now.
            self._start("trials", self._simulate())

    def _start(self, name: str, work: Coroutine[Any, Any, None]) -> None:
        if name in self._tasks:
            self._tasks[name].cancel()
        self.display.failures.pop(name, None)
        self._tasks[name] = task = asyncio.create_task(work)
        task.add_done_callback(partial(self._ended, name))

    def _ended(self, name: str, task: asyncio.Task[None]) -> None:
        if task.cancelled() or (error := task.exception()) is None:
            return
        if isinstance(error, ArtrialError):
            self.display.failures[name] = str(error)
        else:  # Of the user's own code, most likely, whose writer will want to know where.
            traceback.print_exception(error)
            self.display.failures[name] = f"{type(error).__name__}: {error}"
        self.display.notices.clear()
        self._tell()

    async def _simulate(self) -> None:
        self._run = run = Run(self.bench.variant(), self._memory)
        self._example %= run.trials
        await self._sharpen(run)
        while (pinned := self._pinned) and self.display.pinned:
            if self.display.pinned.count == pinned.trials:
                break
            await self._sharpen(pinned)

    async def _sharpen(self, run: Run) -> None:
        display, shown = self.display, 0
        while shown < run.trials and run in (self._run, self._pinned):
            if run.count < run.trials:
                await run.advance(self._caller(0))
            if run.count < min(GROWTH * shown, run.trials):
                continue
            sheet = await asyncio.to_thread(sheet_of, run.variant, run.results(), run.notes())
            if run is self._pinned:
                display.pinned = sheet
            if run is self._run:
                display.sheet, display.is_current = sheet, True
                if not shown:  # Only now, so that they take no time from the first figures.
                    self._start("exhibits", self._draw())
            shown = sheet.count
            self._tell()

    async def _draw(self) -> None:
        assert self._run
        display, cell, call = self.display, self._run.variant.cells[0], self._caller(1)
        if "account" in display.outdated:
            display.account, _ = await call(partial(account_of, cell))
            display.outdated.discard("account")
        display.outdated.add("example")
        self._tell()
        display.example, _ = await call(partial(example_of, cell, self._example))
        display.outdated.discard("example")
        self._tell()

    async def _download(self, view: View, suffix: str, sheet: Sheet | None) -> None:
        """Of what was on the page at the click, whatever changes while it is written."""
        assert sheet
        draft = sheet.variant.draft
        if suffix == ".toml":
            content = draft.content()
        else:
            self.display.writing.add(suffix)
            self._tell()
            try:
                write = partial(report_of, sheet.results, f"{draft.stem}.toml", suffix)
                content, _ = await self._caller(1)(write)
            finally:
                self.display.writing.discard(suffix)
        view({"file": {"name": draft.stem + suffix, "base64": base64.b64encode(content).decode()}})
        self._tell()

    def _caller(self, position: int) -> Call:
        worker, packer = workers_on(asyncio.get_running_loop())[position], self._packer

        def on_compiling() -> None:
            self.display.notices[position] = COMPILING
            self._tell()

        async def call(work: Callable[[], Any]) -> tuple[Any, list[str]]:
            answer = await worker.call(work, packer, on_compiling)
            self.display.notices.pop(position, None)
            return answer

        return call

    def _tell(self) -> None:
        """Send each view the regions that have changed since it last heard."""
        now = regions(self.bench, self.display)
        for view, sent in list(self._views.items()):
            if news := {name: region for name, region in now.items() if sent.get(name) != region}:
                self._views[view] = now
                view(news)
