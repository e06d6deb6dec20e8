"""What a trial believes: the class that users' own models and the built-in ones extend."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from artrial.base.arrays import Floats
from artrial.base.errors import InputError
from artrial.base.spec import Spec
from artrial.data.patients import Patients


class Model(Spec):
    """What a trial believes. To pass your own, subclass this and write `draws` or `in_pymc`.

    Either gives each arm's risk, on a scale where lower is better, such as the log hazard. A
    rule's margin is a difference in risk. Annotated attributes are validated fields. For a binary
    endpoint, set `endpoint_kind = "binary"` in the class, and count a patient only once `time` has
    reached the endpoint's delay.

    Examples
    --------
    >>> import numpy as np
    >>> class Exponential(artrial.Model):
    ...     def draws(self, patients, random):
    ...         arms = len(patients.arms)
    ...         deaths = np.bincount(patients.arm, patients.event, arms)
    ...         exposure = np.bincount(patients.arm, patients.time, arms)
    ...         return np.log(random.gamma(1 + deaths, 1 / (10 + exposure), (500, arms)))
    >>> design = artrial.Design(model=Exponential(), follow_up=6, allocation={"rule": "adaptive"})
    """

    kind: str = "custom"
    endpoint_kind: ClassVar[str] = "survival"

    def draws(self, patients: Patients, random: np.random.Generator) -> Floats:
        """Posterior draws of each arm's risk, one row per draw. Use `random` for all chance."""
        raise InputError(
            f"The model {type(self).__name__} must define draws(patients, random), "
            "or in_pymc(patients)."
        )

    def in_pymc(self, patients: Patients) -> Any:
        """Declare priors and a likelihood as in `with pm.Model():`, and return each arm's risk.

        This is called once. The columns of `patients` are `pm.Data`, whose values and length
        change at each update, so use them in PyTensor expressions only. They hold the patients
        who have been followed for some time. The coordinate "arm" is defined.
        """
        raise NotImplementedError

    def covariates_used(self) -> tuple[str, ...]:
        """The baseline covariates that the model reads."""
        return ()

    def describe(self, unit: str) -> str:
        """The model and its priors in plain words."""
        return f"The model is {type(self).__name__}, supplied from Python."


def defines(model: Model, method: str) -> bool:
    """Whether a model has written this method of `Model` for itself."""
    return getattr(type(model), method) is not getattr(Model, method)
