"""The one rule for text that means "missing", among numbers and among labels alike.

The file reader applies it. In a frame that the user built, such text only draws a warning.
"None", "Unknown" and "-" are not here: they are often real levels.
"""

from string import ascii_letters

FORMULA_ERRORS = frozenset(
    (
        *("#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#SPILL!", "#CALC!", "#ERROR!"),
        # A spreadsheet writes CSV in its own language.
        *("#WERT!", "#BEZUG!", "#ZAHL!", "#VALEUR!", "#NOM?", "#NOMBRE!", "#VALORE!", "#RIF!", "#NOME?", "#VALOR!"),
        *("#¡VALOR!", "#¡REF!", "#¡DIV/0!", "#¡NUM!", "#¿NOMBRE?", "#WAARDE!", "#VERW!", "#DEEL/0!", "#NAAM?"),
        *(f"Err:{code}" for code in range(501, 540)),  # LibreOffice
    )
)
_AS_WRITTEN = frozenset(
    (
        *("", ".", "NA", "na", "NaN", "nan", "NAN", "NaT", "\\N", "'--"),  # "Na" is sodium
        *(f".{letter}" for letter in f"{ascii_letters}_"),  # Stata and SAS
    )
)
_IN_ANY_CASE = frozenset(
    spelling.casefold()
    for spelling in (
        *("N/A", "N.A.", "<NA>", "NULL", "(null)", "<null>", "[null]"),  # statistics programs and databases
        *("#N/A", "#NA", "#NV", "#N/D", "#N/B", "#NULL!", *FORMULA_ERRORS),  # spreadsheets
        *("[Not Available]", "[Not Applicable]", "[Not Evaluated]", "[Not Reported]"),  # TCGA and cBioPortal
        *("[Unknown]", "[Discrepancy]", "[Pending]", "[Completed]"),
    )
)


def means_missing(text: str) -> bool:
    text = text.strip()
    return text in _AS_WRITTEN or text.casefold() in _IN_ANY_CASE
