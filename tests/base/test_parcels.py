"""The user's code reaches a worker whole, however it is written."""

import importlib

import pytest

import artrial
from artrial.base.workers import map_tasks
from tests.studies import run, small
from tests.user_modules import MODEL, selected

pytestmark = pytest.mark.xdist_group("processes")

WAYS = {
    "numba": "import numba\n@numba.njit\ndef inner(): return 1\n"
    "@numba.njit\ndef best(): return inner() + 1",
    "cache": "import functools\n@functools.cache\ndef best(n=2): return n and 1 + best(n - 1)",
    "a library's decorator": "import numpy\n@numpy.errstate(all='ignore')\ndef best(): return 2",
    "a closure": "def make(arm):\n def best(n=1): return best(0) if n else arm\n return best\n"
    "best = make(2)",
    "an object": "import dataclasses\n@dataclasses.dataclass\nclass C:\n arm: int\n"
    " def __call__(self): return self.arm\nbest = C(2)",
    "imports in a function": "def best():\n import tools.near\n return tools.near.best()",
    "modules in a circle": "import tools.near\nARM = 2\ndef best(): return tools.near.back()",
    "a global that is set": "from tools import near\ndef best():\n near.begin()\n return near.ARM",
    "a library's submodule": "import wsgiref.util\n"
    "def best(): return 2 * bool(wsgiref.util.guess_scheme)",
    "a lock that is not used": "import threading\nLOCK = threading.Lock()\ndef best(): return 2",
}
NEAR = """
import helpers
ARM = 0
def begin():
    global ARM
    ARM = 2
def back(): return helpers.ARM
def best():
    from .far import ARM
    return ARM
"""


@pytest.mark.filterwarnings("error::artrial.Note")
@pytest.mark.parametrize("way", WAYS)
def test_helpers_reach_workers_that_could_not_import_them(modules, way):
    modules.write(mine=MODEL, helpers=WAYS[way], tools__near=NEAR, tools__far="ARM = 2")
    model = modules.load("mine").Own()
    importlib.import_module("tools.far")
    importlib.import_module("tools.near")
    for path in list(modules.folder.rglob("*.py")):
        path.unlink()
    assert selected(model, {"workers": 2}) == "C"


def test_a_worker_keeps_what_the_code_has_cached_for_the_whole_run(modules, tmp_path):
    log = tmp_path / "calls"
    helpers = (
        f"import functools\n@functools.cache\ndef best():\n open({str(log)!r}, 'a').write('x')"
    )
    modules.write(mine=MODEL, helpers=f"{helpers}\n return 0")
    scenarios = dict.fromkeys("stuvwx", small().scenarios["s"])
    run(small(models={"m": modules.load("mine").Own()}, scenarios=scenarios), trials=1, workers=2)
    assert log.read_text() in ("x", "xx")


def test_a_generator_that_every_worker_would_repeat_is_not_sent(modules):
    helpers = "import numpy\nrng = numpy.random.default_rng()\ndef best(): return rng.integers(1)"
    modules.write(mine=MODEL, helpers=helpers)
    with pytest.warns(artrial.Note, match="a random generator"):
        assert selected(modules.load("mine").Own(), {"workers": 2}) == "A"


def test_a_worker_uses_its_own_copy_of_a_librarys_generator(modules):
    modules.write(draws="from numpy.random import rand\ndef draw(task): return rand()")
    draw = modules.load("draws").draw
    first, again = (map_tasks(draw, range(4), label="", workers=2) for _ in range(2))
    assert len({*first, *again}) == 8
