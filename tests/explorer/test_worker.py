"""The process that does the page's work."""

import asyncio
import os
import threading
import time
from functools import partial

import psutil
import pytest

import artrial
from artrial.base.errors import note
from artrial.base.parcels import Packer
from artrial.explorer import worker


def with_worker(test):
    async def main():
        own, notices = worker.Worker(), []
        try:
            await test(lambda work: own.call(work, Packer(), lambda: notices.append(1)), notices)
        finally:
            own.close()

    asyncio.run(main())


def test_compiling_is_told_of_and_an_unwanted_task_is_ended(monkeypatch):
    monkeypatch.setattr(worker, "PATIENCE_SECONDS", 0.2)
    monkeypatch.setattr(worker, "NOTICE_SECONDS", 0)

    def compile_slowly():
        from numba.core import event

        with event.trigger_event("numba:compile"):
            time.sleep(0.8)
        note("Compiled.")
        return os.getpid()

    async def given_up(call, work):
        task = asyncio.create_task(call(work))
        await asyncio.sleep(0.05)
        task.cancel()

    async def test(call, notices):
        first, notes = await call(compile_slowly)
        assert first != os.getpid() and notices and notes == ["Compiled."]
        await given_up(call, compile_slowly)
        assert await call(os.getpid) == (first, [])

        notices.clear()
        await given_up(call, partial(time.sleep, 600))
        second, _ = await asyncio.wait_for(call(os.getpid), 120)
        assert second != first and not psutil.pid_exists(first) and not notices
        with pytest.raises(artrial.ArtrialError, match="The worker died"):
            await call(partial(os._exit, 1))

    with_worker(test)


def test_what_cannot_be_sent_is_done_here_with_a_note():
    lock = threading.Lock()

    async def test(call, notices):
        process, (remark,) = await call(lambda: lock.locked() or os.getpid())
        assert process == os.getpid() and "runs in this process alone" in remark

    with_worker(test)
