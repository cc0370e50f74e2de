"""What the names and levels of status columns suggest. It words hints and warnings, and finds censoring."""

import re
from functools import lru_cache
from typing import Literal

from klr.data.missing import means_missing

Meaning = Literal["event", "censored", "unknown", ""]
_EVENT = (
    r"\b(dead|deaths?|died|deceased|expired|events?|fail(ed|ure)|relapsed?|recurre(d|nce)|progress(ed|ion)"
    r"|tot|verstorben|d[ée]c[ée]d[ée]e?|mort[eo]?|muert[oa]|fallecid[oa]|overleden)\b"
)
_ALIVE = r"\b(alive|living|surviv(ed|ing|or)|lebend|lebt|vivante?|viv[oa]|levend)\b"
_CENSORED = r"(?<!un)(?<!not )(?<!non )(?<!non)(cens[ou]r|cens(fl)?\b|cnsr|zensi)"
_NEGATION = r"\b(no|not|non|never|free|without|nicht)\b"
_UNKNOWN = (
    r"\b(unknown|unk|missing|undetermined|indeterminate|unspecified|unavailable|unclear|uncertain|unsure|refused"
    r"|pending|tbd|undefined|unbekannt|inconnue?|desconocid[oa]|no (data|info|information|answer)|(don t|do not) know"
    r"|not (known|available|applicable|reported|recorded|stated|specified|evaluated|assessed|documented))\b"
    r"|^(u|nk|n k|nd|n d|dk|na|n a|)$"
)
_FILLERS = r"\b(still|is|was|at|on|the|of|to|last|end|study|trial|follow ?up|fu|contact|visit|seen|known|and|well)\b"
_ANSWERS = {
    **dict.fromkeys(("yes", "y", "true", "ja", "oui", "si", "sí", "sì", "sim"), True),
    **dict.fromkeys(("no", "n", "false", "nein", "nee", "non", "não"), False),
}


def _words(text: str) -> str:
    """'0:DiseaseFree' reads 'disease free'."""
    return " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))).casefold()


@lru_cache(maxsize=256)
def meaning_of(label: str) -> Meaning:
    words = _words(label)
    if means_missing(label):
        return "unknown"
    if not words and (re.search(r"\d", label) or label.strip() == "+"):
        return ""
    event, negated = re.search(_EVENT, words), re.search(_NEGATION, words)
    if re.search(f"{_ALIVE}|{_CENSORED}", words):
        return "" if re.match(_NEGATION, words) and not event else "censored"
    if re.search(_UNKNOWN, words):
        return "" if event else "unknown"  # a death of unknown cause is no unknown status
    if event:
        return "event" if not negated else "censored" if len(words.split()) == 2 else ""
    return "censored" if words.endswith(" free") else ""


def plainly_censored(label: str) -> bool:
    """True of "censored", "no event" or "still alive", as against "discharged alive", which may be an event itself."""
    words = re.sub(_FILLERS, "", _words(label))
    says_more = re.search(_ALIVE, words) and re.sub(_ALIVE, "", words).strip()
    return meaning_of(label) == "censored" and bool(re.search(_CENSORED, words) or not says_more)


def denies_events(label: str) -> bool:
    """As "alive without relapse" does."""
    return bool(re.search(_NEGATION, _words(label)))


@lru_cache(maxsize=256)
def flags_censoring(name: str) -> bool:
    """Whether 1 in a column of this name is likely to mean that there was no event."""
    words = _words(name)
    is_alive = re.search(_ALIVE, words) and not re.search(_EVENT, words)
    return bool(re.search(_CENSORED, words) or is_alive or words.endswith(" free"))


def answer_of(label: str) -> bool | None:
    """True for "Yes", False for "No", and None for any other label."""
    return _ANSWERS.get(_words(label))


def are_reversed(name: str, events: list[str], censored: list[str]) -> bool:
    """Whether the labels of the column `name` say that these two sides have changed places."""
    if {*map(meaning_of, events)} == {"censored"} or {*map(meaning_of, censored)} == {"event"}:
        return True
    # Questionnaires code Yes as 1 and No as 2.
    return not flags_censoring(name) and ({*map(answer_of, events)} == {False} or {*map(answer_of, censored)} == {True})


def is_cdisc_flag(name: str) -> bool:
    """In CDISC's ADTTE, CNSR is 0 for an event and positive for each reason for censoring."""
    return "cnsr" in name.casefold()


def is_unknown_code(code: float, held: list[float]) -> bool:
    """Codes such as 9, 99 and -9, where they stand apart from the others."""
    return len(held) > 2 and (code < 0 or (code in (9, 77, 88, 98, 99, 888, 999, 9999) and code - 2 not in held))
