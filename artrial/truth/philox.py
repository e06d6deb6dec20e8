"""Philox4x64-10 (Salmon et al. 2011), as in NumPy, but many streams at once."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from artrial.base.arrays import Floats
from artrial.base.kernels import tight_kernel

ROUNDS = 10
MULTIPLIERS = np.uint64(0xD2E7470EE14C6C93), np.uint64(0xCA5A826395121157)
KEY_STEPS = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBB67AE8584CAA73B)


@intrinsic
def _high_word(_: Any, a: Any, b: Any) -> Any:
    """The upper 64 bits of a product."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(value, wide) for value in values))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), generate


@tight_kernel
def fill(key: NDArray[np.uint64], name: int, check: int, first_row: int, out: Floats) -> None:
    """Give each row the numbers, strictly between 0 and 1, of the counter (0, name, check, row)."""
    for row in range(len(out)):
        for first in range(0, out.shape[1], 4):
            a, b = np.uint64(first // 4 + 1), np.uint64(name)
            c, d = np.uint64(check), np.uint64(first_row + row)
            left, right = key[0], key[1]
            for _ in range(ROUNDS):
                a, b, c, d = (
                    _high_word(MULTIPLIERS[1], c) ^ b ^ left,
                    MULTIPLIERS[1] * c,
                    _high_word(MULTIPLIERS[0], a) ^ d ^ right,
                    MULTIPLIERS[0] * a,
                )
                left, right = left + KEY_STEPS[0], right + KEY_STEPS[1]
            for column, word in enumerate((a, b, c, d), first):
                if column < out.shape[1]:
                    out[row, column] = max(np.int64(word >> np.uint64(11)) * 2.0**-53, 2.0**-54)
