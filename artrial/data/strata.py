"""Strata: the patients who agree on some covariates."""

from collections.abc import Iterable, Sequence

import numpy as np

from artrial.base.arrays import Floats, Ints
from artrial.base.errors import InputError, listing

MOST_STRATA = 200


def columns_of(strata: Sequence[str], names: Iterable[str]) -> tuple[str, ...]:
    """The covariates that tell these strata apart. A categorical one has several columns."""
    return tuple(name for name in names if name in strata or name.partition("=")[0] in strata)


def strata_of(strata: Sequence[str], names: Sequence[str], covariates: Floats) -> Ints:
    """Each patient's stratum, counted from 0. `covariates` has a column for each of the `names`."""
    codes = np.zeros(len(covariates), np.int64)
    for name in columns_of(strata, names):
        values, level = np.unique(covariates[:, names.index(name)], return_inverse=True)
        found, codes = np.unique(codes * len(values) + level, return_inverse=True)
        if len(found) > MOST_STRATA:
            raise InputError(
                f"There are over {MOST_STRATA} strata of {listing(strata)}. Group their values."
            )
    return codes
