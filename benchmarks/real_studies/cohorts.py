"""The cohorts that Erik Drysdale collected in the Python package SurvSet, with their continuous columns."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

FEWEST_EVENTS = 30
FEWEST_VALUES = 10

_EXPRESSION = {
    *("AML_Bull", "Bergamaschi", "chop", "dataOvarian1", "DBCD", "DLBCL", "gse1992", "gse3143", "gse4335"),
    *("MCLcleaned", "nki70", "NSBCD", "phpl04K8a", "vdv"),
}
# R's survival package has these patients too, and klr was developed and tuned with its data.
SEEN_IN_TUNING = {"cancer", "cgd", "colon", "flchain", "GBSG2", "mgus", "nwtco", "pbc", "rott2", "veteran"}
# Cohorts that share patients or a registry count as one study.
_SAME_STUDY = {
    "dataDIVAT2": "dataDIVAT1",
    "dataDIVAT3": "dataDIVAT1",
    "gse4335": "NSBCD",
    "nki70": "DBCD",
    "rhc": "support2",
    "vdv": "DBCD",
}
# Length and cost of stay, and time to progression, are outcomes and not covariates.
_MEASURED_LATER = {"num_los", "num_CouTot", "num_pctime"}
_NOT_GENES = {"num_age", "num_Age"}


class Cohort(NamedTuple):
    name: str
    study: str
    data: pd.DataFrame  # `time`, `status` and the columns
    columns: list[str]


def cohorts(expression: bool) -> Iterator[Cohort]:
    """Those of gene expression, or all others. Each has one row a subject, and enough events."""
    from SurvSet.data import SurvLoader

    loader = SurvLoader()
    for name in sorted(loader.df_ds["ds"][~loader.df_ds["is_td"]]):
        if (name in _EXPRESSION) != expression:
            continue
        data = loader.load_dataset(name)["df"]
        left_out = _MEASURED_LATER | (_NOT_GENES if expression else set())
        counts = data.filter(regex="^num_").nunique()
        columns = [column for column, count in counts.items() if count >= FEWEST_VALUES and column not in left_out]
        outcome = pd.DataFrame({"time": data["time"], "status": (data["event"] == 1).astype(int)})
        if columns and data["pid"].is_unique and outcome["status"].sum() >= FEWEST_EVENTS:
            yield Cohort(name, _SAME_STUDY.get(name, name), outcome.join(data[columns].astype(float)), columns)
