"""Every public name has an example in its docstring, and the example runs."""

import doctest
import inspect

import matplotlib.pyplot as plt
import pydantic
import pytest

import artrial
from tests.studies import ROOT

CLASSES = (artrial.Study, artrial.Design, artrial.Scenario, artrial.Results)
#: Methods of those classes that serve the rest of the package, and are not in the manual.
INTERNAL = {
    *("exactly_one", "from_keys", "keys_given", "rival_keys"),
    *("choose", "choose_one", "model_of", "second_options", "setting", "world"),
    *("beliefs", "scenario_sweeps"),
    *("covariates_used", "families", "Scenario.describe"),
}
IN_PYMC = ("analyze_posterior", "pymc_model", "verify", "plot_fit", "plot_posterior")


def public_methods():
    return {
        f"{cls.__name__}.{name}": method
        for cls in CLASSES
        for name, method in inspect.getmembers(cls, inspect.isroutine)
        if callable(method)
        and not (name.startswith("_") or hasattr(pydantic.BaseModel, name))
        and INTERNAL.isdisjoint({name, f"{cls.__name__}.{name}"})
    }


def public_names():
    names = [(module, name) for module in (artrial, artrial.plots) for name in module.__all__]
    return [name for _, name in names] + list(public_methods())


def documented(name):
    module = artrial.plots if name in artrial.plots.__all__ else artrial
    return public_methods().get(name) or getattr(module, name)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.xdist_group("pymc")] * (name in IN_PYMC))
        for name in public_names()
    ],
)
def test_the_example_runs_in_an_empty_folder(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"artrial": artrial, "__name__": "example"}
    # Not inspect.getdoc, which would let a class pass on its parent's example.
    test = doctest.DocTestParser().get_doctest(documented(name).__doc__ or "", names, name, None, 0)
    assert test.examples, f"{name} has no example"
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    plt.close("all")
    assert not outcome.failed, "".join(report)


def test_every_public_name_and_method_is_in_the_manual():
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert not [name for name in public_names() if f"`{name.rpartition('.')[2]}`" not in page]
