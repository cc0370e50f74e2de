"""Comparisons between pairs of groups."""

from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from klr.adjustment.limit import at_limit
from klr.api.logrank import result_of
from klr.core.runtime.progress import track
from klr.data.build import build_study
from klr.data.column import LOGICAL_LEVELS, Column, crossed
from klr.data.design_columns import DesignRequest
from klr.data.frame import ModelFrame, Terms, adjusted_by
from klr.data.imputations import for_each
from klr.data.study import Study
from klr.effects.baseline import baseline_of
from klr.effects.direction import direction_and_size
from klr.formula.imputed import model_frames
from klr.formula.model import model_frame
from klr.inference.analysis import require_covariates
from klr.inference.family import chosen_family
from klr.inference.multiplicity import CORRECTIONS, corrected
from klr.inference.options import check_options, derived_key
from klr.results.pooled import mean_of
from klr.results.result import KernelLogrankResult
from klr.support.messages import check_choice, format_value, listing
from klr.support.types import (
    Adaptive,
    Adjust,
    AdjustModel,
    Competing,
    Data,
    Formula,
    KernelLike,
    NullName,
    RowValues,
    Seed,
    SolverName,
    StatusCodes,
    TimeKernelLike,
    WeightType,
)
from klr.support.warnings import collect_warnings, warn

MAX_GROUPS = 50
_MOST_CODES = 12
_FIELDS = ("n", "n_events", "statistic", "pvalue", "null", "solver", "at_floor")
_ESTIMATES = ("direction", "ratio", "hazard_ratio", "lower", "upper", "contrast")


class _Grouping(NamedTuple):
    """A frame whose one covariate is the groups."""

    frame: ModelFrame
    study: Study
    codes: dict[str, float]

    @classmethod
    def of(cls, frame: ModelFrame) -> "_Grouping":
        variables = frame.covariates.variables
        _require_groups(variables)
        name = " + ".join(variable.name for variable in variables)
        groups = variables[0].as_factor() if len(variables) == 1 else crossed(name, variables, ".")
        frame = replace(frame, covariates=Terms.additive([groups]), text=frame.text + variables)
        study = build_study(frame, free_text=lambda name: True)
        require_covariates(frame, study)
        present = study.covariates.variables[0].distinct()
        return cls(frame, study, dict(zip(groups.labels(present), present, strict=True)))

    def pair(self, first: str, second: str) -> ModelFrame:
        complete = np.zeros(self.study.n_source_rows, bool)
        complete[self.study.used_rows] = True
        chosen = np.isin(self.frame.covariates.variables[0].values, [self.codes[first], self.codes[second]])
        return replace(self.frame, subset=complete & chosen, vetted=True)


def pairwise_logrank(
    formula: Formula,
    data: Data = None,
    *,
    control: Any = None,
    correction: str = "holm",
    adjust: Adjust = None,
    adjust_model: AdjustModel = "flexible",
    kernel: KernelLike = "gaussian",
    time_kernel: TimeKernelLike = "gaussian",
    adaptive: Adaptive = False,
    null: NullName = "auto",
    n_resamples: int = 9999,
    rng: Seed = None,
    solver: SolverName = "auto",
    n_jobs: int | None = None,
    id: RowValues = None,
    cluster: RowValues = None,
    weights: RowValues = None,
    weight_type: WeightType | None = None,
    cause: StatusCodes = None,
    censored: StatusCodes = None,
    competing: Competing = "hazard",
    imputation: str | None = None,
) -> pd.DataFrame:
    """Compare all pairs of groups, or each group with `control`, correcting for the number of comparisons.

    The groups are the levels of the formula's variable, or the combinations of several, named as in
    "Obs.1". The formula may have strata. Each pair is tested on its own rows. `correction` is "holm",
    "bonferroni", "BH" or "fdr" (Benjamini-Hochberg) or "BY", and gives the column `adjusted_pvalue`.
    `adaptive` is True or a family for `adaptive_logrank`'s test, and the other arguments are those of
    `kernel_logrank`. `hazard_ratio` is that of `group2` against `group1` on the pair's rows, with 95% limits that are
    not corrected. `ratio` is the same quotient of observed over expected events, and `direction` says whether
    that is "higher" or "lower" than 1.

    Examples
    --------
    >>> import klr
    >>> table = klr.pairwise_logrank("Surv(time, status) ~ rx", klr.datasets.load_colon(), control="Obs", rng=1)
    >>> table.loc[table.adjusted_pvalue < 0.05, "group2"].tolist()
    ['Lev+5FU']
    """
    check_choice("correction", correction, list(CORRECTIONS))
    family = chosen_family(kernel, time_kernel, adaptive)
    options = check_options(null, n_resamples, rng, solver, n_jobs)
    design = DesignRequest(cluster, weights, weight_type, cause, censored, competing, id)
    with collect_warnings(pass_on=True):
        frames = model_frames(
            formula,
            data,
            imputation,
            lambda formula, data: adjusted_by(adjust_model, model_frame(formula, data, adjust, design)),
        )
        groupings = for_each(frames.each, _Grouping.of)
        frame, study, codes = next(iter(groupings.values()))
        name = frame.covariates.variables[0].name
        if any([*one.codes] != [*codes] for one in groupings.values()):
            raise ValueError(
                f"{name!r} does not have the same groups, in the same order, in every imputation. Give it the same "
                "levels in all, and merge rare ones."
            )
        pairs = _pairs(name, list(codes), control)

        def compare(first: str, second: str) -> dict[str, Any]:
            own = replace(options, key=derived_key(options.key, *sorted((first, second))), show_progress=False)
            line = {"group1": first, "group2": second}
            with collect_warnings(pass_on=False) as messages:
                try:
                    each = {label: one.pair(first, second) for label, one in groupings.items()}
                    result = result_of(replace(frames, each=each), family, own)
                    line |= {field: getattr(result, field) for field in _FIELDS}
                    line |= _estimates(result, first, second)
                except ValueError as error:
                    errors.extend([] if "pvalue" in line else [error])
                    warn(f"{'no hazard ratio' if 'pvalue' in line else 'not compared'}. {error}")
            for message in messages:
                warn(f"{first!r} against {second!r}: {message}")
            return line

        errors: list[ValueError] = []
        lines = [compare(*pair) for pair in track(pairs, len(pairs), "pairs")]
        if len(errors) == len(pairs):
            raise errors[0]
    table = pd.DataFrame(lines, columns=["group1", "group2", *_FIELDS, *_ESTIMATES])
    table.insert(6, "adjusted_pvalue", corrected(table["pvalue"].to_numpy(float), correction))
    table.insert(
        table.columns.get_loc("at_floor"), "n_dropped", mean_of([one.study.n_dropped for one in groupings.values()])
    )
    if frames.imputed:
        table["n_imputations"] = len(groupings)
    table.attrs["event_coding"], table.attrs["design"] = study.event_coding, study.design_text
    return table


def _estimates(result: KernelLogrankResult, first: str, second: str) -> dict[str, Any]:
    from klr.estimates.headline import HEADLINE, line_of
    from klr.estimates.ratios import HazardRatios

    ratios = HazardRatios(result._model)
    (groups,) = ratios.variables.values()
    with collect_warnings(pass_on=False):  # the test has given them already
        studies = [at_limit(one) for one in ratios.studies]
    # The imputations' events, observed and expected, are added up.
    in_second = np.hstack([one.covariates.variables[0].values for one in studies]) == groups.levels.index(second)
    events = np.hstack([baseline_of(one).events_by_row() for one in studies])
    direction, ratio = direction_and_size(in_second[None] * 1.0, *events)
    headline = line_of(ratios, ratios.shown(groups.name, reference=first))
    return {"direction": direction[0], "ratio": ratio[0]} | dict(zip(HEADLINE, headline, strict=True))


def _require_groups(variables: list[Column]) -> None:
    measured = len(variables) > 1 and any(not one.levels and len(one.distinct()) > _MOST_CODES for one in variables)
    if measured or not variables:
        raise ValueError(
            "Pairwise tests need one grouping variable, or several factors to combine, as in Surv(time, status) ~ "
            "arm + sex. Put other factors in strata() or `adjust`."
        )


def _pairs(name: str, labels: list[str], control: Any) -> list[tuple[str, str]]:
    if len(labels) > MAX_GROUPS:
        raise ValueError(
            f"{name!r} has {len(labels):,} values, and pairwise tests take at most {MAX_GROUPS} groups. "
            "Test a measurement with kernel_logrank, and put other factors in strata() or `adjust`."
        )
    if control is None:
        return list(combinations(labels, 2))
    label = LOGICAL_LEVELS[int(control)] if isinstance(control, bool | np.bool_) else format_value(control)
    if label not in labels:
        raise ValueError(f"control={control!r} is not a group of {name!r}. The groups are {listing(labels, 12)}.")
    return [(label, other) for other in labels if other != label]
