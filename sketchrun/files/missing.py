"""Codes such as -999 that stand for a missing number."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np


def without_codes(values: np.ndarray, missing: Sequence[str]) -> np.ndarray:
    """The values with NaN for each code that is a number, copied only if one occurs."""
    codes = []
    for code in missing:
        with suppress(ValueError):
            codes.append(float(code.replace(",", ".")))
    if codes and values.dtype.kind == "f":
        codes = np.array(codes, values.dtype).tolist()  # as -999.9 is in single precision
    if codes and (coded := np.isin(values, codes)).any():
        return np.where(coded, np.nan, values)
    return values
