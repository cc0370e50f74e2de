"""The paper's comparator: Cox's likelihood-ratio test."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from klr.core.risk.coxfit import DivergenceError, fit_null_model, varying_basis
from klr.core.runtime.jit import Array
from klr.data.build import build_study
from klr.data.covariates import Covariates, standardised
from klr.data.study import Study
from klr.formula.model import model_frame
from klr.inference.analysis import require_covariates
from klr.results.report import describe_sample, format_lines
from klr.storage.plain import Plain
from klr.storage.version import FORMAT_VERSION, require_known_format
from klr.support.types import Adjust, Data, Formula
from klr.support.warnings import collect_warnings, warn

_MAX_ITERATIONS = 40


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

    def to_dict(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION} | asdict(self)

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame([asdict(self)])

    def __repr__(self) -> str:
        lines = [
            ("Formula", self.formula),
            *([("Adjusted for", self.adjust)] if self.adjust else []),
            ("Data", describe_sample(self.n, self.n_events, self.n_dropped, self.n_strata)),
            *([("Status", self.event_coding)] if self.event_coding else []),
            ("p-value", f"{self.pvalue:.3g}"),
            ("Statistic", f"{self.statistic:.4g} on {self.df} df"),
        ]
        return format_lines(self.method, lines)

    def __getstate__(self) -> Plain:
        return self.to_dict()

    def __setstate__(self, state: Plain) -> None:
        require_known_format(state.pop("format_version"))
        self.__dict__.update(state)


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
        (full, width), (known, known_width) = _fit(study, study.covariates, study.adjust), _fit(study, study.adjust)
        statistic, df = max(full - known, 0.0), width - known_width
        if df == 0:
            raise ValueError(
                "No covariate varies within a risk set. Check that the strata or `adjust` do not hold them already."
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
    )


def _fit(study: Study, *blocks: Covariates) -> tuple[float, int]:
    """Twice the gain in log partial likelihood over the empty model, and the number of coefficients."""
    columns = [block.design(block.values) for block in blocks if block.variables]
    if not columns:
        return 0.0, 0
    design = standardised(np.hstack(columns))
    design = design @ varying_basis(study.risk, design)
    df = design.shape[1]
    try:
        fitted = fit_null_model(study.risk, design) if df else None
    except DivergenceError:
        warn("A coefficient of the Cox model is infinite, as when a level has no events. The p-value is rough.")
        return _efron_ratio(study, design, np.zeros(df)), df
    if fitted is None:
        return 0.0, 0
    if study.risk.tied.max() > 1:  # Breslow's estimate is then only a good start
        return _efron_ratio(study, fitted.design, fitted.coefficients), df
    risk = fitted.risk
    assert risk.row_weight is not None
    return 2 * float(np.log(risk.row_weight[risk.event_row] / risk.total * risk.at_risk).sum()), df


def _efron_ratio(study: Study, design: Array, coefficients: Array) -> float:
    """Newton's method with step halving, which unlike `PHReg.fit` survives an infinite coefficient."""
    from statsmodels.duration.hazard_regression import PHReg

    # statsmodels counts a row as at risk at its entry time, so entry moves half a rank later.
    times = np.unique(study.stop if study.start is None else np.concatenate([study.start, study.stop]))
    entry = None if study.start is None else times.searchsorted(study.start) + 1.5
    stop = times.searchsorted(study.stop) + 1.0
    model = PHReg(stop, design, status=study.event.astype(int), entry=entry, strata=study.stratum, ties="efron")
    with np.errstate(all="ignore"):
        null, best = model.loglike(0 * coefficients), model.loglike(coefficients)
        for _ in range(_MAX_ITERATIONS):
            step = np.linalg.lstsq(-model.hessian(coefficients), model.score(coefficients), rcond=None)[0]
            for _ in range(_MAX_ITERATIONS):
                if best - 1e-9 <= (likelihood := model.loglike(coefficients + step)) < np.inf:
                    break
                step /= 2
            else:
                break
            coefficients, gain, best = coefficients + step, likelihood - best, likelihood
            if gain < 1e-7:
                break
    return max(2 * float(best - null), 0.0)
