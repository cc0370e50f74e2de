"""Subjects, clusters, weights and competing risks: as they are asked for, and as columns."""

from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.data.describe import describe_rows, describe_text
from klr.support.messages import check_choice
from klr.support.types import Competing, WeightType

WEIGHT_TYPES = get_args(WeightType)
COMPETING = get_args(Competing)
_MOST_SUBJECTS = 1e15


@dataclass(frozen=True)
class DesignRequest:
    """The tests' arguments of these names."""

    cluster: Any = None
    weights: Any = None
    weight_type: str | None = None
    cause: Any = None
    censored: Any = None
    competing: str = "hazard"
    id: Any = None

    def __post_init__(self) -> None:
        check_choice("competing", self.competing, COMPETING)
        if self.weights is None and self.weight_type is not None:
            raise ValueError("weight_type is given, but there are no `weights`. Name their column.")
        if self.weights is not None and self.weight_type is None:
            raise ValueError(
                'Say which kind the weights are, because their variances differ: weight_type="frequency" if a row '
                'stands for that many identical subjects, or weight_type="sampling" for sampling or propensity weights.'
            )
        if self.weight_type is not None:
            check_choice("weight_type", self.weight_type, WEIGHT_TYPES)
        if self.censored is not None and self.cause is None:
            raise ValueError("`censored` goes with `cause`, the status of the event to test. Give that too.")

    def with_columns(self, cluster: Column | None, weights: Column | None, id: Column | None) -> "DesignColumns":
        return DesignColumns(cluster, weights, self.weight_type, self.competing == "incidence", id)


@dataclass(frozen=True)
class DesignColumns:
    """Before any row is dropped. The competing events themselves are part of the outcome."""

    cluster: Column | None = None
    weights: Column | None = None
    weight_type: str | None = None
    incidence: bool = False
    id: Column | None = None

    @property
    def columns(self) -> list[Column]:
        return [column for column in (self.cluster, self.weights, self.id) if column is not None]

    def with_weight(self, rows: Array) -> Array:
        """Those of `rows` whose weight is not zero. Bad weights are refused."""
        if self.weights is None:
            return rows
        column = self.weights.as_written()
        values, named = column.values[rows], f"The weights {self.weights.name!r}"
        if column.kind not in ("number", "logical"):
            raise ValueError(f"{named} must be numeric, but hold {describe_text(column)}. Convert them to numbers.")
        for fault, faulty in (("negative", values < 0), ("infinite", np.isinf(values))):
            if faulty.any():
                raise ValueError(
                    f"{named} are {fault} in {describe_rows(rows[faulty])}. Correct those rows, or leave them out."
                )
        if not values.any():
            raise ValueError(f"{named} are zero in every row used. Check the column, and the subset.")
        if self.weight_type == "frequency":
            if (fractional := np.abs(values - values.round()) > 1e-9 * values).any():
                raise ValueError(
                    f"{named} are not whole numbers in {describe_rows(rows[fractional])}, so they are no counts of "
                    'subjects. For sampling or propensity weights, use weight_type="sampling".'
                )
            if values.sum() > _MOST_SUBJECTS:
                raise ValueError(f"{named} add up to over {_MOST_SUBJECTS:g} subjects. Check the column.")
        return rows[values > 0]

    def weights_of(self, rows: Array) -> Array | None:
        if self.weights is None:
            return None
        values = self.weights.as_written().values[rows]
        return values.round() if self.weight_type == "frequency" else values
