"""Numbers as figures and sentences show them."""

import numpy as np

from klr.core.runtime.jit import Array
from klr.core.tails.chisquare import SMALLEST_PVALUE
from klr.data.column import Column


def short_number(value: float, digits: int = 3) -> str:
    """Whole numbers keep every digit, so that a year or a time in days is not rounded."""
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value + 0.0:.{digits}g}"
    if abs(value) >= 10 ** (digits - 1):
        return f"{value:.0f}"
    return np.format_float_positional(value, precision=digits, fractional=False, trim="-")


def value_labels(variable: Column, values: Array, digits: int = 3) -> list[str]:
    """As few digits as tell the values apart."""
    if variable.levels or variable.kind == "date":
        return variable.labels(np.floor(values))
    while True:
        labels = [short_number(value, digits) for value in values]
        if len(set(labels)) == len(set(values)) or digits >= 16:
            return labels
        digits += 1


def ratio_labels(*ratios: float) -> list[str]:
    """An estimate and then its limits, with enough decimals that no limit reads as 1."""
    decimals = 2 if all(round(float(one), 2) != 1 for one in ratios[1:]) else 3
    return [f"{one:.{decimals}f}" if 0.095 <= one < 10 else short_number(one, 2 + (one >= 10)) for one in ratios]


def count_decimals(counts: Array) -> int:
    """For observed and expected events, which sampling weights put on any scale."""
    largest = np.nanmax(counts, initial=0)
    return 1 if not 0 < largest < 1 else 2 - int(np.floor(np.log10(largest)))


def describe_p(pvalue: float, n_resamples: int) -> str:
    """For a figure or a sentence. A bootstrap's smallest p-value is a bound."""
    bound = pvalue <= SMALLEST_PVALUE or (n_resamples > 0 and pvalue == 1 / (n_resamples + 1))
    digits = 3 if 0.0495 <= pvalue < 0.0505 else 2
    return f"p {'<=' if bound else '='} {pvalue:.{digits}g}"
