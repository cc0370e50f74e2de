"""The null distributions. A new one is a file in this folder and an entry in `NULLS`."""

from klr.inference.nulls.asymptotic import AsymptoticNull
from klr.inference.nulls.base import Null
from klr.inference.nulls.riskset import RiskSetNull
from klr.inference.nulls.robust import RobustNull, RobustTailNull
from klr.inference.nulls.saddlepoint import SaddlepointNull
from klr.inference.nulls.wild import WildNull

__all__ = ["NULLS", "NULL_CHOICES", "AsymptoticNull", "Null", "RiskSetNull", "SaddlepointNull", "WildNull"]

NULLS: dict[str, Null] = {
    null.name: null
    for null in (WildNull(), RiskSetNull(), AsymptoticNull(), SaddlepointNull(), RobustNull(), RobustTailNull())
}
NULL_CHOICES = ("auto", *(name for name, null in NULLS.items() if null.selectable))
