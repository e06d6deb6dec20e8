"""A user's own modules, which a test writes, imports, edits and reloads."""

import importlib
import sys

import pytest

from tests.studies import run, small


class Modules:
    def __init__(self, folder):
        self.folder, self._names = folder, []

    def write(self, **sources):
        """In a module's name, `__` stands for a dot."""
        for name, source in sources.items():
            path = self.folder / f"{name.replace('__', '/')}.py"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(source)
            self._names.append(name.replace("__", "."))
        importlib.invalidate_caches()

    def load(self, name):
        """As a new session would."""
        self.forget()
        return importlib.import_module(name)

    def forget(self):
        packages = {name.partition(".")[0] for name in self._names}
        for name in [name for name in sys.modules if name.partition(".")[0] in packages]:
            del sys.modules[name]


@pytest.fixture
def modules(tmp_path, monkeypatch):
    (tmp_path / "code").mkdir()
    monkeypatch.syspath_prepend(tmp_path / "code")
    # Byte code would hide an edit that is made within a second and keeps the file's size.
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    found = Modules(tmp_path / "code")
    yield found
    found.forget()


#: The model's draws favour the arm that `helpers.best` names.
MODEL = """
import numpy as np, artrial, helpers
class Own(artrial.Model):
    def draws(self, patients, random):
        return random.normal(size=(20, 3)) - 100 * (np.arange(3) == helpers.best())
"""
HELPERS = "ARM = 0\ndef best(): return ARM"


def selected(model, where):
    results = run(small(models={"m": model}), trials=4, **where)
    (arm,) = set(results.trials.selected)
    return arm
