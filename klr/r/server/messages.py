"""Messages as an R user should read them: what they tell the user to type is R."""

import re

_PHRASES = {
    '[("linear", "constant"), ("gaussian", "gaussian")]': (
        'list(list("linear", "constant"), list("gaussian", "gaussian"))'
    ),
    "witness([100, 500], {'age': [40, 60, 80]})": "witness(result, c(100, 500), data.frame(age = c(40, 60, 80)))",
    ", a numpy.random.Generator or None": " or NULL",
    " from klr.kernels": " (see ?kernels)",
    " (in a file, with na_values)": "",
    "true or false": "TRUE or FALSE",
}
_CONSTANTS = {"True": "TRUE", "False": "FALSE", "None": "NULL", "nan": "NA", "inf": "Inf"}
_TEXT = r"""'[^']*'|"[^"]*\""""
_SCALAR = rf"{_TEXT}|(?:True|False|None|nan|inf)\b|-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_VALUE = rf"{_SCALAR}|array\(\[[^]]*\]\)|\[[^]]*\]"
# Quoted text comes first, so that a column's name or a level is passed over whatever it holds.
_PIECES = re.compile(rf"(?<!\w)(?:{_TEXT})|\b(?P<lead>[a-z_]+=|not (?=(?:{_VALUE})\.(?:\s|$)))(?P<value>{_VALUE})")


def in_r_syntax(message: str) -> str:
    for python, r in _PHRASES.items():
        message = message.replace(python, r)
    return _PIECES.sub(_piece, message)


def _piece(found: re.Match[str]) -> str:
    if found["lead"] is None:
        return found[0]
    lead, value = found["lead"].replace("=", " = "), found["value"]
    if value.startswith(("array(", "[")):
        return f"{lead}c({', '.join(map(_scalar, re.findall(_SCALAR, value)))})"
    return lead + _scalar(value)


def _scalar(value: str) -> str:
    if value.startswith("'") and '"' not in value:
        return f'"{value[1:-1]}"'
    return _CONSTANTS.get(value, value.removesuffix(".0"))
