"""Means whose standard errors allow for several results from one study."""

import numpy as np
import pandas as pd


def grouped_mean(name: str, values: pd.Series, studies: pd.Series) -> dict[str, float]:
    """The mean of all values, and its cluster-robust standard error."""
    totals = (values - values.mean()).groupby(studies).sum()
    variance = len(totals) / (len(totals) - 1) * (totals**2).sum() / len(values) ** 2
    return {name: values.mean(), f"{name}_se": np.sqrt(variance)}
