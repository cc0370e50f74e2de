"""The paper's comparator: Cox's likelihood-ratio test."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import pandas as pd

from klr.data.build import build_study
from klr.estimates.coefficients import coefficient_table, describe_coefficients, linear_fit
from klr.formula.model import model_frame
from klr.inference.analysis import require_covariates
from klr.results.report import describe_sample, format_lines
from klr.storage.plain import Plain
from klr.storage.version import FORMAT_VERSION, require_known_format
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

    def hazard_ratio(self, *, level: float = 0.95) -> pd.DataFrame:
        """A line for each coefficient: its `term`, its `contrast`, the `hazard_ratio` and Wald's limits."""
        return coefficient_table(self.coefficients, level)

    def to_dict(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION} | asdict(self)

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame([asdict(self)]).drop(columns="coefficients")

    def __repr__(self) -> str:
        lines = [
            ("Formula", self.formula),
            *([("Adjusted for", self.adjust)] if self.adjust else []),
            ("Data", describe_sample(self.n, self.n_events, self.n_dropped, self.n_strata)),
            *([("Status", self.event_coding)] if self.event_coding else []),
            ("p-value", f"{self.pvalue:.3g}"),
            ("Statistic", f"{self.statistic:.4g} on {self.df} df"),
        ]
        ratios = describe_coefficients(self.coefficients) if self.coefficients else []
        return format_lines(self.method, lines + [("" if k else "Hazard ratios", one) for k, one in enumerate(ratios)])

    def __getstate__(self) -> Plain:
        return self.to_dict()

    def __setstate__(self, state: Plain) -> None:
        require_known_format(state.pop("format_version"))
        self.__dict__.update({"coefficients": []} | state)


def cox_test(formula: Formula, data: Data = None, *, adjust: Adjust = None) -> CoxTestResult:
    """Cox's likelihood-ratio test of all the formula's terms, with Efron ties.

    It sees only effects that are log-linear and constant over time. With `adjust`, it compares the
    model of those terms with and without the formula's. The arguments are those of `kernel_logrank`.

    Examples
    --------
    >>> import klr
    >>> round(klr.cox_test("Surv(time, status) ~ age", klr.datasets.load_colon()).pvalue, 3)
    0.627
    """
    from scipy.special import chdtrc

    with collect_warnings(pass_on=True):
        frame = model_frame(formula, data, adjust)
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
        if not all(row["std_error"] for row in full.rows):
            warn("A coefficient of the Cox model is infinite, as when a level has no events. The p-value is rough.")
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
        coefficients=full.rows[len(known.rows) :] + full.rows[: len(known.rows)],
    )
