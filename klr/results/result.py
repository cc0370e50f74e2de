"""The result of a kernel log-rank test."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from klr.core.runtime.jit import Array
from klr.plots.drawing import draw
from klr.plots.labels import describe_p
from klr.results import report
from klr.storage.plain import Plain, without_functions
from klr.storage.version import FORMAT_VERSION, require_known_format

if TYPE_CHECKING:
    from klr.effects.table import Effects
    from klr.results.summary import Summary
    from klr.results.witness import Witness

Variables = str | Sequence[str] | None


@dataclass(frozen=True, eq=False, repr=False)
class KernelLogrankResult:
    """What `kernel_logrank`, `adaptive_logrank` and `check_cox` return. docs/api.md lists the fields.

    It keeps the columns that were tested, for `effect` and the plots, so a pickle holds patient data.
    `to_dict` and `to_frame` hold none.
    """

    __module__ = "klr"

    method: str
    formula: str
    adjust: str | None
    question: str
    statistic: float
    pvalue: float
    monte_carlo_error: float
    n: int
    n_events: int
    n_dropped: int
    n_strata: int
    kernel: str
    bandwidth: float | None
    time_kernel: str
    time_bandwidth: float | None
    null: str
    null_reason: str
    n_resamples: int
    seed: int | None
    solver: str
    rank: int | None
    rank_capped: bool
    approximation_error: float
    warnings: tuple[str, ...]
    null_distribution: Array
    _members: list[Plain]
    _model: Plain
    event_coding: str = ""
    adjust_model: str | None = None
    by: str | None = None
    asymptotic_pvalue: float | None = None
    at_floor: bool = False
    design: str = ""
    n_clusters: int | None = None
    weight_type: str | None = None
    effective_n: float | None = None
    cause: str | None = None
    competing: str | None = None
    n_imputations: int | None = None
    between_imputations: float | None = None

    def __post_init__(self) -> None:
        self.null_distribution.flags.writeable = False

    @property
    def components(self) -> pd.DataFrame:
        """A line for each pair of kernels. Its p-values describe; only `pvalue` allows for their number."""
        return pd.DataFrame(self._members)

    def _scalars(self) -> dict[str, Any]:
        names = (field.name for field in fields(self))
        return {
            name: getattr(self, name)
            for name in names
            if not name.startswith("_") and name not in ("warnings", "null_distribution")
        }

    def to_dict(self) -> dict[str, Any]:
        """Every field but the null distribution, as plain JSON values."""
        lists = {"warnings": list(self.warnings), "components": [dict(member) for member in self._members]}
        return {"format_version": FORMAT_VERSION} | self._scalars() | lists

    def to_frame(self) -> pd.DataFrame:
        """One line, so that the results of several tests stack."""
        return pd.DataFrame([self._scalars() | {"warnings": " ".join(self.warnings)}])

    def hazard_ratio(
        self,
        variable: Variables = None,
        reference: Any = None,
        values: Any = None,
        by_time: bool = False,
        times: Any = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Hazard ratios against a `reference`: by default the first level, or a number's median.

        They are adjusted for the strata, the known factors and the other tested variables. Groups get Cox's
        estimate, and numbers a smooth curve. `lower` and `upper` hold for one row with probability `level`, and
        `band_lower` and `band_upper` for all of a variable's rows at once. `by_time` gives the ratio over
        follow-up. `values` and `times` choose the rows, and `reference` may be a dict by variable.

        After `interaction_logrank` it is each `arm`'s ratio against the first arm at each value, and
        `ratio_of_ratios` compares that with the reference's. After `check_cox`, `cox_hazard_ratio` is the model's.

        Examples
        --------
        >>> import klr
        >>> result = klr.kernel_logrank("Surv(time, status) ~ rx", klr.datasets.load_colon(), rng=1)
        >>> result.hazard_ratio()[["value", "reference", "hazard_ratio", "lower", "upper"]].round(2)
             value reference  hazard_ratio  lower  upper
        0      Lev       Obs          0.97   0.78   1.21
        1  Lev+5FU       Obs          0.69   0.55   0.87
        """
        from klr.estimates.ratios import HazardRatios

        return HazardRatios(self._model, level).table(variable, reference, values, by_time, times)

    def plot_hazard_ratio(
        self,
        variable: Variables = None,
        reference: Any = None,
        values: Any = None,
        by_time: bool = False,
        level: float = 0.95,
        *,
        ax: Any = None,
    ) -> Any:
        """Draw `hazard_ratio`: a forest plot of the groups, and a curve for each number. Returns the axes."""
        from klr.estimates.figures import ratio_figure
        from klr.estimates.ratios import HazardRatios

        p = describe_p(self.pvalue, self.n_resamples)
        return draw(ratio_figure(HazardRatios(self._model, level), p, variable, reference, values, by_time), ax)

    def absolute_risk(
        self,
        times: Any,
        variable: Variables = None,
        reference: Any = None,
        values: Any = None,
        level: float = 0.95,
        *,
        start: Any = None,
    ) -> pd.DataFrame:
        """The chance of the event by each of the `times`, and its `difference` from that at the `reference`.

        With `cause` it is the cumulative incidence, and for recurrent events their mean number. Unadjusted groups
        get Kaplan and Meier's estimate. Otherwise it is the mean risk of all subjects, with the variable set to
        the value. `start` makes it conditional on being free of events at that time. After
        `interaction_logrank`, each `arm` is compared with the first arm at each value.

        Examples
        --------
        >>> import klr
        >>> result = klr.kernel_logrank("Surv(time, status) ~ rx", klr.datasets.load_colon(), rng=1)
        >>> result.absolute_risk(1826)[["value", "estimate", "difference"]].round(2)
             value  estimate  difference
        0      Obs      0.47        0.00
        1      Lev      0.46       -0.01
        2  Lev+5FU      0.37       -0.11
        """
        from klr.estimates.risks import Risks

        return Risks(self._model, level, start).absolute_risk(times, variable, reference, values)

    def restricted_mean(
        self,
        tau: Any,
        variable: Variables = None,
        reference: Any = None,
        values: Any = None,
        level: float = 0.95,
        *,
        start: Any = None,
    ) -> pd.DataFrame:
        """The mean time free of the event up to `tau`; with `cause`, the mean time lost to that cause.

        The other arguments and the columns are those of `absolute_risk`. The time counts from `start`. Recurrent
        events have no such time, and get their mean number.
        """
        from klr.estimates.risks import Risks

        return Risks(self._model, level, start).restricted_mean(tau, variable, reference, values)

    def plot_absolute_risk(
        self, times: Any, variable: Variables = None, level: float = 0.95, *, start: Any = None, ax: Any = None
    ) -> Any:
        """Draw `absolute_risk` along each variable. Returns the axes."""
        from klr.estimates.figures import risk_figure
        from klr.estimates.risks import Risks

        return draw(risk_figure(Risks(self._model, level, start), times, variable), ax)

    def effect(
        self,
        variable: Variables = None,
        *,
        by_time: bool = False,
        values: ArrayLike | None = None,
        times: ArrayLike | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The descriptive view: observed over expected events, with a simultaneous band.

        `ratio` is the number of events in a group, or in a smooth window around a value, over the number
        expected had those rows had the hazard of all who were at risk with them. It follows the test's strata
        and adjustment, and is not a hazard ratio. `lower` and `upper` hold with probability `level` for all
        rows and all tested variables at once, and `significant` marks where they exclude 1. After
        `interaction_logrank`, it is each `arm`'s hazard ratio against the first, and `significant` marks where
        that differs from the `overall` one.

        `variable` is one or more of the tested variables, by default all. `by_time` splits follow-up into
        smooth windows. `values` and `times` choose the windows' centres.

        Examples
        --------
        >>> import klr
        >>> result = klr.kernel_logrank("Surv(time, status) ~ rx", klr.datasets.load_colon(), rng=1)
        >>> result.effect().query("significant")[["value", "observed", "ratio"]].round(2)
             value  observed  ratio
        2  Lev+5FU     123.0   0.78
        """
        return self._effects(level).table(variable, by_time, values, times)

    def plot_effect(
        self, variable: Variables = None, *, by_time: bool = False, level: float = 0.95, ax: Any = None
    ) -> Any:
        """Draw `effect`, a panel for each variable. Returns the axes, in an array if there are several."""
        from klr.effects.panels import effect_panels
        from klr.plots.effect import effect_figure

        panels = effect_panels(self._effects(level), self.pvalue, self.n_resamples, variable, by_time)
        return draw(effect_figure(panels), ax)

    def summary(self, *, level: float = 0.95, times: Any = None, reference: Any = None, start: Any = None) -> "Summary":
        """The `report`, the hazard ratios in `sentences`, and the `table` of `effect` unless it is pooled.

        With `times`, the sentences also give the difference in risk by each. `reference` and `start` are as in
        `absolute_risk`.
        """
        from klr.results.summary import summarise

        choices = {"level": level, "times": times, "reference": reference, "start": start}
        return summarise(self._model, self.pvalue, self.n_resamples, repr(self), **choices)

    def by_term(self, *, n_jobs: int | None = None) -> pd.DataFrame:
        """Which terms matter: a table of further tests, with Holm's correction in `adjusted_pvalue`.

        After a joint test, each variable is tested while adjusted for the others. After `check_cox`, each
        has a row for its "non-linear" and its "time-varying" `part`. `hazard_ratio` is for the `contrast` named:
        the clearest of a variable's groups, or of its 10th and 90th percentiles, against the reference.

        Examples
        --------
        >>> import klr
        >>> result = klr.kernel_logrank("Surv(time, status) ~ karno + age", klr.datasets.load_veteran(), rng=1)
        >>> result.by_term().query("adjusted_pvalue < 0.05").term.tolist()
        ['karno']
        """
        from klr.results.by_term import tests_by_term

        return tests_by_term(self._model, self.method, [one["weight"] for one in self._members], n_jobs)

    def plot_by_term(self, *, level: float = 0.95, n_jobs: int | None = None, ax: Any = None) -> Any:
        """Draw a forest plot of every variable's hazard ratios, with the p-values of `by_term`. Returns the axes."""
        from klr.estimates.figures import by_term_figure
        from klr.estimates.ratios import HazardRatios

        return draw(by_term_figure(HazardRatios(self._model, level), self.by_term(n_jobs=n_jobs), self.n_resamples), ax)

    def _effects(self, level: float) -> "Effects":
        from klr.effects.table import Effects

        return Effects(self._model, level)

    def witness(
        self, time: Any = None, data: Any = None, *, component: int | None = None, centred: bool = False
    ) -> Array:
        """The weight function w(t, x) that maximises the log-rank score, as an array of times by rows.

        Where it is high, rows like x had more events around time t than expected. It describes these
        data, and is not a hazard ratio. `data` holds the formula's columns, and `time` can be left out
        for a constant time kernel. An adaptive test uses its component with the smallest p-value,
        unless `component` gives a line of `components`. `centred` subtracts the mean over the rows
        at risk, as `plot` does.
        """
        return self._witness(component).evaluate(time, data, centred)

    def _witness(self, component: int | None) -> "Witness":
        from klr.results.witness import Witness

        return Witness(self._model, component)

    def plot(self, covariates: Any = None, *, component: int | None = None, ax: Any = None) -> Any:
        """Draw the witness, a panel for each covariate. Returns the axes, in an array if there are several.

        A result that is pooled over imputations has no witness, and draws `plot_hazard_ratio`.
        """
        from klr.plots.witness import witness_figure
        from klr.results.witness_panels import witness_panels

        if self.n_imputations and component is None:
            return self.plot_hazard_ratio(covariates, ax=ax)
        panels = witness_panels(self._witness(component), covariates)
        return draw(witness_figure(panels, describe_p(self.pvalue, self.n_resamples)), ax)

    def plot_null(self, *, ax: Any = None) -> Any:
        """Draw the null distribution, with the statistic marked. Returns the axes."""
        from klr.plots.null import null_figure
        from klr.results.null_density import null_density

        return draw(null_figure(null_density(self._model, self.null_distribution, self.statistic), self.pvalue), ax)

    def plot_curves(
        self,
        by: str | None = None,
        *,
        kind: str = "survival",
        quantiles: int = 4,
        ax: Any = None,
        adjusted: bool = True,
        bands: bool = True,
        times: ArrayLike | None = None,
        start: float | None = None,
    ) -> Any:
        """Draw Kaplan-Meier ("survival") or Nelson-Aalen ("cumhaz") curves with numbers at risk.

        With competing risks, the cumulative incidence takes the place of Kaplan-Meier, and
        with events that recur within `cluster()`, their mean number does.
        Rows are grouped by the levels of the covariate `by`, or by its quantiles. After an adjusted or joint
        test they are standardised to all subjects' other variables, unless `adjusted` is false. `bands` are
        pointwise 95% confidence limits. `times` are the ticks, and the numbers at risk stand under them, also after
        `set_xticks` or `set_xlim`. `start` makes the curves conditional on no event by then. Returns the axes.
        """
        from klr.estimates.curves import group_curves
        from klr.plots.curves import curves_figure

        return draw(curves_figure(group_curves(self._model, by, kind, quantiles, adjusted, times, start), bands), ax)

    def __repr__(self) -> str:
        return report.as_text(self)

    def _repr_html_(self) -> str:
        return report.as_html(self)

    def __getstate__(self) -> Plain:
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        model = without_functions(self._model, keep_picklable=True)
        return state | {"format_version": FORMAT_VERSION, "_model": model}

    def __setstate__(self, state: Plain) -> None:
        require_known_format(state["format_version"])
        for field in fields(self):
            object.__setattr__(self, field.name, state.get(field.name, field.default))
        if state["format_version"] == 1:  # it knew no other model, and left a floor to the report
            object.__setattr__(self, "adjust_model", "cox" if self._model["study"]["adjust"]["variables"] else None)
            object.__setattr__(self, "at_floor", self.n_resamples > 0 and self.pvalue == 1 / (self.n_resamples + 1))
        object.__setattr__(self, "null_distribution", np.array(self.null_distribution))
        self.__post_init__()
