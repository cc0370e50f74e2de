"""Dates that would give wrong follow-up without any error: placeholders, and dates held as numbers or text."""

import re

import numpy as np

from klr.data.column import Column
from klr.support.messages import listing
from klr.support.warnings import warn

# What spreadsheets, databases and SPSS write for "no date", in days since 1970.
_DAY_ZEROS = np.array(["1582-10-14", "1753-01-01", "1899-12-30", "1899-12-31", "1900-01-01"], "datetime64[D]")
_EARLIEST, _LATEST = np.array(["1800-01-02", "2099-01-01"], "datetime64[D]").astype(float)
_DATE = re.compile(r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})([T ]\d.*)?")
_OVER_NEW_YEAR = 20190101 - 20181231
_LEAST_DISTINCT = 12


def warn_of_placeholders(dates: Column) -> None:
    days = np.floor(dates.values)
    odd = (days < _EARLIEST) | (days >= _LATEST) | np.isin(days, _DAY_ZEROS.astype(float))
    # Dates that are all so early or late are a calendar of their own, as in de-identified data.
    found = np.unique(days[odd & np.isfinite(days)])
    if 0 < len(found) <= 3:
        warn(
            f"{dates.name!r} holds {listing(dates.labels(found))}, which counted as a real date. If it stands for "
            '"unknown" or "not yet", correct it or make it missing (in a file, with na_values).'
        )


def warn_of_subtracted_digits(time: Column) -> None:
    """Differences of numbers such as 20180727 keep within 11 months and 30 days of a multiple of 10,000."""
    if time.kind != "number" or not (time.values >= _OVER_NEW_YEAR).any():
        return
    values = np.unique(time.values[:2000])
    values = values[np.isfinite(values)]
    fits = (np.abs((values + 50) % 100 - 50) <= 30) & (np.abs((values + 5000) % 10_000 - 5000) <= 1130)
    fits &= values % 1 == 0
    late = fits & (values >= _OVER_NEW_YEAR)
    if len(values) >= _LEAST_DISTINCT and fits.mean() >= 0.9 and len(np.unique(values[late] % 100)) >= 4:
        warn(
            f"Time {time.name!r} looks like a difference of numbers such as 20180727, which is no number of days "
            f"({listing(values[late], 3)}). Convert both to dates. In a file, klr does so once codes such as "
            "99999999 are named in na_values."
        )


def are_dates(labels: list[str]) -> bool:
    return 2 * sum(bool(_DATE.fullmatch(label)) for label in labels[:20]) > len(labels[:20])
