"""Bayesian outcome-adaptive trials with survival endpoints.

The names below, and those in `artrial.plots`, are the public interface. Each is imported when it
is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

from artrial.base.version import __version__ as __version__

if TYPE_CHECKING:
    from artrial.analysis.conditional import analyze_conditional as analyze_conditional
    from artrial.analysis.final import Analysis as Analysis
    from artrial.analysis.lag.analyze import analyze_lag as analyze_lag
    from artrial.analysis.prior import fit_prior as fit_prior
    from artrial.analysis.smart.analyze import analyze_residual_life as analyze_residual_life
    from artrial.analysis.smart.analyze import analyze_smart as analyze_smart
    from artrial.base.errors import ArtrialError as ArtrialError
    from artrial.base.errors import ConvergenceError as ConvergenceError
    from artrial.base.errors import InputError as InputError
    from artrial.base.errors import Note as Note
    from artrial.conduct.allocation import allocate as allocate
    from artrial.conduct.posterior import analyze_posterior as analyze_posterior
    from artrial.conduct.rerandomization import analyze_rerandomization as analyze_rerandomization
    from artrial.data.estimates import Estimate as Estimate
    from artrial.data.estimates import Estimates as Estimates
    from artrial.data.layout import Layout as Layout
    from artrial.data.patients import Patients as Patients
    from artrial.data.reading import read_patients as read_patients
    from artrial.decisions.allocation import Allocation as Allocation
    from artrial.posterior.base import Model as Model
    from artrial.report.document import write_report as write_report
    from artrial.report.excel import write_excel as write_excel
    from artrial.runs.calibration.calibrate import calibrate as calibrate
    from artrial.runs.replay import replay as replay
    from artrial.runs.results import Results as Results
    from artrial.runs.simulation import simulate as simulate
    from artrial.runs.store import load_results as load_results
    from artrial.study.design import Design as Design
    from artrial.study.examples import list_examples as list_examples
    from artrial.study.examples import write_example as write_example
    from artrial.study.loading import load_study as load_study
    from artrial.study.study import Study as Study
    from artrial.truth.distributions import Distribution as Distribution
    from artrial.truth.families import Family as Family
    from artrial.truth.scenario import Scenario as Scenario
    from artrial.validation.papers import reproduce as reproduce
    from artrial.validation.verification import verify as verify

_HOMES = {
    "analyze_conditional": "analysis.conditional",
    "Analysis": "analysis.final",
    "analyze_lag": "analysis.lag.analyze",
    "fit_prior": "analysis.prior",
    "analyze_residual_life": "analysis.smart.analyze",
    "analyze_smart": "analysis.smart.analyze",
    "ArtrialError": "base.errors",
    "ConvergenceError": "base.errors",
    "InputError": "base.errors",
    "Note": "base.errors",
    "allocate": "conduct.allocation",
    "analyze_posterior": "conduct.posterior",
    "analyze_rerandomization": "conduct.rerandomization",
    "Estimate": "data.estimates",
    "Estimates": "data.estimates",
    "Layout": "data.layout",
    "Patients": "data.patients",
    "read_patients": "data.reading",
    "Allocation": "decisions.allocation",
    "Model": "posterior.base",
    "write_report": "report.document",
    "write_excel": "report.excel",
    "calibrate": "runs.calibration.calibrate",
    "replay": "runs.replay",
    "Results": "runs.results",
    "simulate": "runs.simulation",
    "load_results": "runs.store",
    "Design": "study.design",
    "list_examples": "study.examples",
    "write_example": "study.examples",
    "load_study": "study.loading",
    "Study": "study.study",
    "Distribution": "truth.distributions",
    "Family": "truth.families",
    "Scenario": "truth.scenario",
    "reproduce": "validation.papers",
    "verify": "validation.verification",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module("artrial.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'artrial' has no attribute '{name}'")
    return getattr(importlib.import_module(f"artrial.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "plots", "__version__"]
