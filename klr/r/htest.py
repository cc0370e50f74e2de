"""A result as R holds it: the one definition behind the R package and `klr.r.to_r`."""

from typing import Any

import numpy as np
import pandas as pd

from klr.api.cox import CoxTestResult
from klr.r.wire import Classed
from klr.results.result import KernelLogrankResult

_MAY_BE_ABSENT = ("bandwidth", "time_bandwidth", "seed", "rank", "asymptotic_pvalue", "n_clusters", "effective_n")


def as_htest(result: Any) -> Classed:
    if not isinstance(result, KernelLogrankResult | CoxTestResult):
        raise TypeError(f"Expected the result of a klr test, not {type(result).__name__}.")
    fields = result.to_dict()
    fields |= {"p.value": result.pvalue, "data.name": result.formula, "report": tuple(repr(result).splitlines())}
    fields |= {name: np.nan for name in ("n_imputations", "between_imputations") if fields[name] is None}
    fields["adjust"] = result.adjust or ""
    if isinstance(result, KernelLogrankResult):
        fields |= {name: np.nan for name in _MAY_BE_ABSENT if fields[name] is None}
        fields |= {name: fields[name] or "" for name in ("adjust_model", "by", "weight_type", "cause", "competing")}
        fields |= {
            "warnings": result.warnings,
            "components": result.components,
            "null_distribution": result.null_distribution,
            "model": result._model,
        }
    else:
        fields["coefficients"] = pd.DataFrame(result.coefficients)
    return Classed(fields, ("klr", "htest"))
