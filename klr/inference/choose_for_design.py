"""The null for clusters, weights and Fine and Gray's risk sets."""

from klr.design import Design
from klr.inference.nulls import AsymptoticNull, Null, RiskSetNull, SaddlepointNull
from klr.inference.nulls.robust import RobustAsymptoticNull, RobustNull, RobustTailNull
from klr.support.warnings import warn

VERY_MANY_UNITS = 5000
FEWEST_CLUSTERS = 15
HEAVIEST_ROW = 0.2  # of all the weight
SMALL_EFFECTIVE_SAMPLE = 50
MOST_WRITTEN_OUT = 100_000  # subjects


def robust_null(requested: Null | None, design: Design, *, stratified: bool) -> tuple[Null, str]:
    cause, unit = design.sandwich, design.unit_name
    _warn_of_few_units(design, stratified)
    if isinstance(requested, RiskSetNull):
        raise ValueError(
            f'null="riskset" takes the rows at risk as independent and alike, which is unsound with {cause}. '
            'Use null="auto".'
        )
    if isinstance(requested, SaddlepointNull):
        return RobustTailNull(), f"as requested, for {cause}"
    if isinstance(requested, AsymptoticNull):
        return RobustAsymptoticNull(), f"as requested, with the robust variance for {cause}"
    if requested is None and design.n_units >= VERY_MANY_UNITS:
        return RobustTailNull(), f"there are very many {unit}s"
    return RobustNull(), f"with {cause}, each {unit} gets one sign"


def _warn_of_few_units(design: Design, stratified: bool) -> None:
    if design.n_clusters is not None and design.n_clusters < FEWEST_CLUSTERS:
        other_way = " If the covariates vary within clusters, strata() may serve in place of cluster()."
        warn(
            f"With only {design.n_clusters} clusters the test has little power, and its p-value is rough: it needs "
            f"{FEWEST_CLUSTERS}.{'' if stratified else other_way}"
        )
    if design.effective_n is None:
        return
    if (share := design.case_weights.max() / design.effective_n) > max(HEAVIEST_ROW, 2 / len(design.case_weights)):
        warn(
            f"One row has {share:.0%} of all the weight, and the effective sample size is {design.effective_n:.0f}, "
            "so the p-value is rough. Check the weights, or truncate the largest."
        )
    elif design.effective_n < min(SMALL_EFFECTIVE_SAMPLE, len(design.case_weights) / 2):
        warn(
            f"The weights leave an effective sample size of {design.effective_n:.0f} from "
            f"{len(design.case_weights):,} rows, so the test has little power, and p-values and limits are rough. "
            "Check the weights, or truncate the largest."
        )


def within_reach(null: Null, reason: str, design: Design, *, requested: bool) -> tuple[Null, str]:
    """The risk-set bootstrap draws single subjects, and so is the one null that writes frequency weights out."""
    if not isinstance(null, RiskSetNull) or design.ordinary or design.count() <= MOST_WRITTEN_OUT:
        return null, reason
    if requested:
        raise ValueError(
            f'null="riskset" draws single subjects, and takes frequency weights that add up to at most '
            f'{MOST_WRITTEN_OUT:,}. Use null="auto".'
        )
    return SaddlepointNull(), f"{reason}; there are too many subjects to draw from"
