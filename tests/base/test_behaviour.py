"""A cell's fingerprint follows the user's code, wherever it leads, and nothing else."""

import os
import subprocess
import sys

import pytest

import artrial
from tests.studies import ROOT, run, small

MODEL = """
import dataclasses, enum, functools, math, typing
import numba, numpy as np, pandas as pd, artrial, helpers, tools.deep
from helpers import direct
{top}
class Own({mixin}artrial.Model):
    def draws(self, patients, random):
        return random.normal(size=(5, 3))
    def unused(self):
        {body}
    {member}
"""
HELPERS = """
import tools.deep
LIMIT = 5
def direct(x): return x + 1
def by_attribute(x): return tools.deep.inner(x) + 2
def unrelated(x): return x + 7
"""
DEEP = "def inner(x): return x + 3\ndef relative():\n    from .last import LAST\n    return LAST"


def fingerprint(modules, top="", body="pass", member="", mixin="", edit=("", "")):
    sources = {
        "mine": MODEL.format(top=top, body=body, member=member, mixin=mixin),
        "helpers": HELPERS,
        "tools__deep": DEEP,
        "tools__last": "LAST = 4",
    }
    modules.write(**{name: source.replace(*edit) for name, source in sources.items()})
    return fingerprint_of(modules.load("mine").Own())


def fingerprint_of(model):
    study = small(models={"m": model}, accrual={"patients": 13, "rate": 3, "per": "month"})
    (found,) = run(study, trials=1).run["cells"]
    return found


@pytest.mark.parametrize(
    "wrapper",
    [
        "numba.njit",
        "numba.vectorize",
        "functools.cache",
        "functools.lru_cache(maxsize=4)",
        "functools.singledispatch",
        "functools.partial",
        "np.vectorize",
        "np.errstate(all='ignore')",
        "functools.cache\n@numba.njit",
    ],
)
def test_an_edit_is_seen_through_a_wrapper(modules, wrapper):
    code = {"top": f"@{wrapper}\ndef helper(x): return x * 10", "body": "helper(1)"}
    first = fingerprint(modules, **code)
    assert first == fingerprint(modules, **code)
    assert first != fingerprint(modules, **code, edit=("* 10", "* 11"))


EDITS = {
    "imported by name": ({"body": "direct(1)"}, ("x + 1", "x - 1")),
    "a module's function": ({"body": "helpers.by_attribute(1)"}, ("+ 2", "- 2")),
    "a module's constant": ({"body": "helpers.LIMIT"}, ("LIMIT = 5", "LIMIT = 6")),
    "two modules away": ({"body": "helpers.by_attribute(1)"}, ("+ 3", "- 3")),
    "imported in a function": ({"body": "from helpers import unrelated"}, ("+ 7", "- 7")),
    "a relative import": ({"body": "tools.deep.relative()"}, ("LAST = 4", "LAST = 5")),
    "looked up in a module": ({"body": "getattr(helpers, self.kind)"}, ("+ 7", "- 7")),
    "looked up in globals": ({"body": "globals()[self.kind]"}, ("x + 1", "x - 1")),
    "a library's function": ({"top": "f = math.exp", "body": "f"}, ("math.exp", "math.log")),
    "a ufunc": ({"top": "f = np.exp", "body": "f"}, ("np.exp", "np.log")),
    "a partial": ({"top": "f = functools.partial(direct, 10)", "body": "f"}, ("10", "11")),
    "a class": ({"top": "class C:\n def __call__(s): return 10", "body": "C"}, ("10", "11")),
    "an object": ({"top": "class C: pass\nc = C()\nc.a = 10", "body": "c"}, ("10", "11")),
    "slots": (
        {"top": "@dataclasses.dataclass(slots=True)\nclass C: a: int\nc = C(10)", "body": "c"},
        ("10", "11"),
    ),
    "an enum": ({"top": "E = enum.Enum('E', {'a': 10})", "body": "E.a"}, ("10", "11")),
    "a NumPy number": ({"top": "a = np.float32(10)", "body": "a"}, ("10", "11")),
    "a column's name": ({"top": "t = pd.DataFrame({'c10': [1]})", "body": "t"}, ("10", "11")),
    "a function in a field": ({"member": "f: typing.Any = lambda x: 10"}, ("10", "11")),
    "a private attribute": ({"member": "_scale = 10"}, ("10", "11")),
    "a cached property": (
        {"member": "@functools.cached_property\n    def p(self): return 10"},
        ("10", "11"),
    ),
    "a mixin": ({"top": "class M:\n def m(s): return 10", "mixin": "M, "}, ("10", "11")),
}


@pytest.mark.parametrize("case", EDITS)
def test_an_edit_is_seen_wherever_the_code_leads(modules, case):
    code, edit = EDITS[case]
    first = fingerprint(modules, **code)
    assert first == fingerprint(modules, **code)
    assert first != fingerprint(modules, **code, edit=edit)


@pytest.mark.parametrize("edit", [("+ 7", "- 7"), ("\ndef direct", "\n# A comment.\n\ndef direct")])
def test_an_edit_that_cannot_matter_is_not_seen(modules, edit):
    body = "helpers.by_attribute(direct(1))"
    assert fingerprint(modules, body=body) == fingerprint(modules, body=body, edit=edit)


def test_compiling_and_caching_change_nothing(modules):
    top = "@functools.cache\n@numba.njit\ndef helper(x): return x"
    member = "@functools.cached_property\n    def kept(self): return helper(1)"
    before = fingerprint(modules, top, member=member)
    model = sys.modules["mine"].Own()
    assert model.kept == 1 and fingerprint_of(model) == before


def test_nor_does_what_a_library_has_loaded_so_far(modules, monkeypatch):
    before = fingerprint(modules, body="np.loaded_on_first_use")
    monkeypatch.setattr("numpy.loaded_on_first_use", len, raising=False)
    assert fingerprint(modules, body="np.loaded_on_first_use") == before


def test_an_installed_package_is_followed_only_if_it_defines_a_part(modules, monkeypatch):
    modules.folder /= "site-packages"
    modules.folder.mkdir()
    monkeypatch.syspath_prepend(modules.folder)
    code = {"top": "def helper(): return 10", "body": "helper(direct(1))"}
    first = fingerprint(modules, **code)
    assert first == fingerprint(modules, **code, edit=("x + 1", "x - 1"))
    assert first != fingerprint(modules, **code, edit=("10", "11"))


def test_the_hash_is_the_same_in_another_session(tmp_path):
    script = """
import functools
from artrial.base.behaviour import Behaviour
def a(): return {"x", "y", "z"}, b, TABLE
def b(): return "q" in {"p", "q", "r"}, a, object()
TABLE = {"functions": {a, b}, "opaque": object(), "cached": functools.cache(a)}
print(Behaviour(a, lambda module: module == "__main__").digest)
"""
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(printed) == 1


def test_a_part_that_remembers_things_as_it_runs_can_be_loaded_again(tmp_path):
    seen = []

    class Remembers(artrial.Family):
        def outcomes(self, arms):
            seen.append(arms)
            return lambda uniform, score: uniform.repeat(len(arms), axis=1)

    run(small(scenarios={"s": {"family": Remembers()}}), trials=2, out=tmp_path)
    assert len(artrial.load_results(tmp_path).trials) == 2


def test_the_design_hashes_of_built_in_parts_are_those_of_release_0_1():
    stored = artrial.load_results(ROOT / "tests" / "runs" / "format-1")
    assert run(stored.study, trials=1).run["design_hashes"] == stored.run["design_hashes"]
