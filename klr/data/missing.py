"""The one rule for text that means "missing", among numbers and among labels alike.

The file reader applies it. In a frame that the user built, such text only draws a warning.
"None", "Unknown" and "-" are not here: they are often real levels.
"""

from collections.abc import Iterable

FORMULA_ERRORS = frozenset(("#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#SPILL!", "#CALC!", "#ERROR!"))
_AS_WRITTEN = frozenset(("", ".", "NA", "na", "NaN", "nan", "NAN", "NaT", "\\N", "'--"))  # "Na" is sodium
_IN_ANY_CASE = frozenset(
    spelling.casefold()
    for spelling in (
        *("N/A", "<NA>", "NULL", "(null)", "<null>", "[null]"),  # statistics programs and databases
        *("#N/A", "#NA", "#NV", "#N/D", "#NULL!", *FORMULA_ERRORS),  # spreadsheets
        *("[Not Available]", "[Not Applicable]", "[Not Evaluated]", "[Not Reported]"),  # TCGA and cBioPortal
        *("[Unknown]", "[Discrepancy]", "[Pending]", "[Completed]"),
    )
)


def means_missing(text: str) -> bool:
    text = text.strip()
    return text in _AS_WRITTEN or text.casefold() in _IN_ANY_CASE


def missing_spellings(labels: Iterable[str]) -> list[str]:
    """Those of `labels` that mean "missing"."""
    return [label for label in labels if means_missing(label)]
