"""The paper's comparator: Cox's likelihood-ratio test."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import pandas as pd

from klr.data.build import build_study
from klr.data.frame import ModelFrame
from klr.data.imputations import for_each, worth_imputing
from klr.estimates.coefficients import coefficient_table, describe_coefficients, linear_fit
from klr.estimates.pooled import pooled_coefficients
from klr.formula.imputed import model_frames
from klr.formula.model import model_frame
from klr.inference.analysis import require_covariates
from klr.results.pooled import disagreement, mean_of
from klr.results.report import describe_gaps, describe_imputations, describe_sample, format_lines
from klr.storage.plain import Plain
from klr.storage.version import FORMAT_VERSION, require_known_format
from klr.support.messages import listing
from klr.support.types import Adjust, Data, Formula
from klr.support.warnings import collect_warnings, warn


@dataclass(frozen=True, repr=False)
class CoxTestResult:
    """What `cox_test` returns: a likelihood-ratio `statistic` on `df` degrees of freedom, and its `pvalue`."""

    __module__ = "klr"

    method: str
    formula: str
    statistic: float
    df: int
    pvalue: float
    n: int
    n_events: int
    n_dropped: int
    n_strata: int
    adjust: str | None = None
    event_coding: str = ""
    coefficients: list[Plain] = field(default_factory=list)
    n_imputations: int | None = None
    between_imputations: float | None = None
    _notes: list[tuple[str, str]] = field(default_factory=list)  # the report's lines on gaps and imputations

    def hazard_ratio(self, *, level: float = 0.95) -> pd.DataFrame:
        """A line for each coefficient: its `term`, its `contrast`, the `hazard_ratio` and Wald's limits."""
        return coefficient_table(self.coefficients, level)

    def to_dict(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION} | {
            name: one for name, one in asdict(self).items() if name != "_notes"
        }

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame([asdict(self)]).drop(columns=["coefficients", "_notes"])

    def __repr__(self) -> str:
        lines = [
            ("Formula", self.formula),
            *([("Adjusted for", self.adjust)] if self.adjust else []),
            ("Data", describe_sample(self.n, self.n_events, self.n_dropped, self.n_strata)),
            *self._notes,
            *([("Status", self.event_coding)] if self.event_coding else []),
            ("p-value", f"{self.pvalue:.3g}"),
            ("Statistic", f"{self.statistic:.4g} on {self.df} df"),
        ]
        ratios = describe_coefficients(self.coefficients) if self.coefficients else []
        return format_lines(self.method, lines + [("" if k else "Hazard ratios", one) for k, one in enumerate(ratios)])

    def __getstate__(self) -> Plain:
        return self.to_dict() | {"_notes": self._notes}

    def __setstate__(self, state: Plain) -> None:
        require_known_format(state.pop("format_version"))
        self.__dict__.update({"coefficients": [], "_notes": []} | state)


def cox_test(
    formula: Formula, data: Data = None, *, adjust: Adjust = None, imputation: str | None = None
) -> CoxTestResult:
    """Cox's likelihood-ratio test of all the formula's terms, with Efron ties.

    It sees only effects that are log-linear and constant over time. With `adjust`, it compares the
    model of those terms with and without the formula's. The arguments are those of `kernel_logrank`.

    Examples
    --------
    >>> import klr
    >>> round(klr.cox_test("Surv(time, status) ~ age", klr.datasets.load_colon()).pvalue, 3)
    0.627
    """
    with collect_warnings(pass_on=True):
        frames = model_frames(formula, data, imputation, lambda formula, data: model_frame(formula, data, adjust))
        results = [*for_each(frames.each, _test).values()]
        return _pooled(results) if frames.imputed else results[0]


def _pooled(results: list[CoxTestResult]) -> CoxTestResult:
    results = sorted(results, key=lambda one: one.pvalue)
    middle, pvalues = results[len(results) // 2], [one.pvalue for one in results]
    means = ("statistic", "df", "n", "n_events", "n_dropped", "n_strata")
    fields = disagreement(pvalues) | {name: mean_of([getattr(one, name) for one in results]) for name in means}
    notes = middle._notes + describe_imputations(len(results), fields["between_imputations"], pvalues)
    return replace(
        middle, **fields, coefficients=pooled_coefficients([one.coefficients for one in results]), _notes=notes
    )


def _test(frame: ModelFrame) -> CoxTestResult:
    from scipy.special import chdtrc

    if frame.design.cluster is not None:
        raise ValueError(
            "A likelihood-ratio test is unsound with cluster(). Cox's robust score test is kernel_logrank with "
            'kernel="linear", time_kernel="constant" and null="asymptotic".'
        )
    study = build_study(replace(frame, covariates=frame.covariates.for_cox_model()))
    require_covariates(frame, study)
    full, known = linear_fit(study, study.adjust, study.covariates), linear_fit(study, study.adjust)
    statistic, df = max(2 * (full.likelihood - known.likelihood), 0.0), len(full.rows) - len(known.rows)
    if df == 0:
        raise ValueError(
            "No covariate varies within a risk set. Check that the strata or `adjust` do not hold them already."
        )
    if infinite := [f"{row['term']}, {row['contrast']}" for row in full.rows if not row["std_error"]]:
        warn(
            f"A coefficient of the Cox model is infinite, as when a level has no events: that of {listing(infinite)}. "
            "The p-value is rough. Merge rare levels."
        )
    return CoxTestResult(
        "Cox likelihood-ratio test",
        frame.formula,
        statistic,
        df,
        float(chdtrc(df, statistic)),
        study.n,
        study.risk.n_events,
        study.n_dropped,
        study.n_strata,
        adjust=str(frame.adjust) or None,
        event_coding=study.event_coding,
        _notes=describe_gaps(worth_imputing(frame)),
        coefficients=full.rows[len(known.rows) :] + full.rows[: len(known.rows)],
    )
