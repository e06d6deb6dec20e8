"""Conditional survival: the outlook of patients who have already lived to a landmark."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from artrial.analysis.arms import arm_named
from artrial.analysis.conditional.final import Conditional
from artrial.analysis.conditional.landmark import survivors
from artrial.analysis.survival.comparison import curves_by_arm
from artrial.analysis.survival.cox import Ties
from artrial.analysis.survival.kaplan_meier import Variance, step_table
from artrial.base.arguments import listed
from artrial.base.errors import SpecError
from artrial.data.estimates import Estimates
from artrial.data.patients import Patients
from artrial.reader.files import Source
from artrial.reader.layout import Layout
from artrial.reader.reading import read_patients


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ConditionalEstimates(Estimates):
    """The estimates of `analyze_conditional`, and the whole curves."""

    curves: pd.DataFrame  #: the steps of each arm's curve, in time beyond each landmark
    time_unit: str | None = None  #: if the file or its layout said


def analyze_conditional(
    data: Source | Patients,
    *,
    landmarks: Sequence[float] = (0.0,),
    at: Sequence[float] = (),
    covariates: Sequence[str] = (),
    versus: str | int | None = None,
    confidence_level: float = 0.95,
    variance: Variance = "aalen",
    ties: Ties = "efron",
    tie_correction: bool = True,
    include_landmark: bool = False,
    layout: Layout | None = None,
) -> ConditionalEstimates:
    """Estimate and compare survival among the patients who outlive each landmark.

    The methods are those of Jung, Lee and Chow (2018). Each arm's median time beyond the landmark
    is the quantity `median_residual_life`. What cannot be estimated is NaN, with a note that says
    why.

    Parameters
    ----------
    data
        A path, a data frame or Patients. Without an arm, everyone is one group named "all".
    landmarks
        Times since entry.
    at
        Times beyond each landmark, for survival and as horizons of the restricted mean.
    covariates
        Columns that join the arm in the Cox model.
    versus
        The arm that the others are compared with. By default, the first.
    variance
        The form of survival's standard error: the paper's "aalen", or "greenwood".
    ties, tie_correction
        "breslow" and False give the paper's Cox model and rank tests; the defaults are R's.
    include_landmark
        Keep the patients whose time equals the landmark.
    confidence_level
        The coverage of the intervals.
    layout
        Which column holds what.

    Examples
    --------
    >>> import pandas as pd
    >>> trial = pd.DataFrame({"time": [2, 4, 6, 20, 22, 24], "event": 1})
    >>> found = artrial.analyze_conditional(trial, landmarks=[0, 5], at=[12])
    >>> found.find(quantity="median_residual_life", landmark=0).estimate
    13.0
    >>> found.find(quantity="conditional_survival", method="delta", landmark=5).estimate
    0.75
    """
    patients = read_patients(data, layout, needs=("optional_arm",), covariates=covariates)
    analysis = Conditional(
        landmarks=listed(landmarks),
        at=listed(at),
        covariates=tuple(patients.covariates),
        confidence_level=confidence_level,
        variance=variance,
        ties=ties,
        tie_correction=tie_correction,
        include_landmark=include_landmark,
    )
    left = {time: survivors(patients, time, include_landmark) for time in analysis.landmarks}
    if not any(left.values()):
        raise SpecError(
            "landmarks",
            "nobody is at risk at any of them, as the longest follow-up is"
            f" {patients.time.max(initial=0):g}. Give earlier ones, in the unit of the times.",
        )
    reference = patients.arms[0] if versus is None else arm_named(patients, versus, "versus")
    found = analysis.run(patients, reference=reference, seed=0)
    if patients.arms == ("all",):
        found.notes.append(
            "Everyone is in one group. To compare arms, name their column with --arm."
        )
    elif versus is None and len(patients.arms) > 1:
        found.notes.append(f"Arms are set against '{reference}'. Choose another with --versus.")
    if 0 in left and len(left[0]) < len(patients):
        found.notes.append(
            f"Landmark 0 leaves out the patients with time 0 ({len(patients) - len(left[0])})."
            " Give --include-landmark to keep them."
        )
    return ConditionalEstimates(
        rows=found.rows, notes=found.notes, curves=_curve_table(left), time_unit=patients.time_unit
    ).announced()


def _curve_table(left: dict[float, Patients]) -> pd.DataFrame:
    tables = []
    for landmark, patients in left.items():
        for arm, curve in zip(patients.arms, curves_by_arm(patients), strict=True):
            if np.isfinite(curve.last_time):
                beyond = (np.append(curve.time, curve.last_time) - landmark).clip(0)
                steps = step_table(beyond[:-1], curve.survival, beyond[-1])
                tables.append(pd.DataFrame({"group": arm, "landmark": landmark, **steps}))
    return pd.concat(tables, ignore_index=True)
