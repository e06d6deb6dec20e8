"""Estimates: what any analysis returns."""

from __future__ import annotations

import html
import math
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from artrial.base.errors import InputError, SpecError, note

if TYPE_CHECKING:
    import pandas as pd

NAN = math.nan


class Estimate(NamedTuple):
    """One row of Estimates. What is missing, or cannot be estimated, is NaN or None.

    `quantity` says what is estimated, `method` how, and `group` for whom: an arm, a regimen, a
    covariate, or a contrast such as "new vs old". `time` counts from the `landmark`, if there is
    one. `lower` and `upper` are the interval's limits.

    Examples
    --------
    >>> row = artrial.Estimate("survival", "my_method", "new", time=12, estimate=0.4, se=0.05)
    >>> row.estimate, row.p_value
    (0.4, nan)
    """

    quantity: str
    method: str
    group: str | None = None
    landmark: float = NAN
    time: float = NAN
    estimate: float = NAN
    se: float = NAN
    lower: float = NAN
    upper: float = NAN
    p_value: float = NAN

    def with_wald(self, estimate: float, se: float, confidence_level: float) -> Estimate:
        """This row with a normal interval, and the two-sided test of zero."""
        margin = normal_quantile(confidence_level) * se
        p_value = math.erfc(abs(estimate) / se / math.sqrt(2)) if se > 0 else NAN
        return self._replace(
            estimate=estimate,
            se=se,
            lower=estimate - margin,
            upper=estimate + margin,
            p_value=p_value,
        )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimates:
    """The rows an analysis found, and notes: defaults it chose, and why a row has no value.

    Every analysis returns these, and one of your own must too. `table` is the rows as a data frame,
    and `find` picks one out.

    Examples
    --------
    >>> import pandas as pd
    >>> trial = pd.DataFrame({"time": [2, 4, 6, 20, 22, 24], "event": 1})
    >>> found = artrial.analyze_conditional(trial)
    >>> found.find(quantity="median_residual_life").estimate
    13.0
    >>> list(found.table.columns[:3])
    ['quantity', 'method', 'group']
    """

    rows: list[Estimate]
    notes: list[str] = field(default_factory=list)

    @property
    def table(self) -> pd.DataFrame:
        """The rows as a data frame."""
        import pandas as pd

        frame = pd.DataFrame(self.rows, columns=list(Estimate._fields))
        return frame.astype(dict.fromkeys(Estimate._fields[3:], float))

    def find(self, **columns: Any) -> Estimate:
        """The one row with these values, as in `find(quantity="lag", method="adjusted")`."""
        found = [
            row
            for row in self.rows
            if all(getattr(row, name) == value for name, value in columns.items())
        ]
        if len(found) != 1:
            raise InputError(
                f"{len(found)} rows match {columns}. See .table for the rows there are."
            )
        return found[0]

    def announced(self) -> Self:
        """Pass the notes on to the user. Public functions end with this; simulations do not."""
        for message in dict.fromkeys(self.notes):
            note(message)
        return self

    def __repr__(self) -> str:
        table = self.table.dropna(axis="columns", how="all")
        return "\n".join([table.to_string(index=False, na_rep=""), *self.notes])

    def _repr_html_(self) -> str:
        table = self.table.dropna(axis="columns", how="all").fillna({"group": ""})
        notes = "".join(f"<p>{html.escape(message)}</p>" for message in self.notes)
        return table.to_html(index=False, na_rep="", float_format="{:.4g}".format) + notes


def contrast(group: str, reference: str) -> str:
    """The name of a comparison. A difference is group minus reference; a ratio, group over it."""
    return f"{group} vs {reference}"


def normal_quantile(confidence_level: float) -> float:
    """The z of a two-sided interval."""
    if not 0 < confidence_level < 1:
        raise SpecError(
            "confidence_level",
            f"got {confidence_level}. Give a number between 0 and 1, such as 0.95.",
        )
    return NormalDist().inv_cdf(0.5 + confidence_level / 2)
