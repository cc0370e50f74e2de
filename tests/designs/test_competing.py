"""Competing risks, against dense matrices and against R's survival and cmprsk."""

import numpy as np
import pandas as pd
import pytest

import klr
from klr.estimates.curves import group_curves
from tests import oracle

SCORE_TEST = {"kernel": "linear", "time_kernel": "constant", "null": "asymptotic"}
INCIDENCE = {"cause": 1, "competing": "incidence"}


def competing(seed, n=150, design="tied"):
    data, rng = oracle.random_data(seed, n, design), np.random.default_rng(seed)
    return data.assign(status=rng.choice(3, n), treated=rng.integers(2, size=n), weight=rng.uniform(0.5, 3, n))


def fine_gray_weights(data, classes):
    """Events by rows, with Kaplan-Meier's estimate of censoring in each class."""
    time, status, weight = (data[name].to_numpy() for name in ("time", "status", "weight"))

    def uncensored(row, before):
        alike = classes == classes[row]
        left = 1.0
        for cut in np.unique(time[alike & (status == 0) & (time < before)]):
            censored = weight @ (alike & (time == cut) & (status == 0))
            left *= 1 - censored / (censored + weight @ (alike & (time > cut)))
        return left

    out = oracle.at_risk(data).astype(float)
    same = oracle.at_risk(data.assign(time=1.0))
    for event, when in enumerate(time[status == 1]):
        for row in np.flatnonzero((status == 2) & (time < when) & same[event]):
            out[event, row] = uncensored(row, when) / uncensored(row, time[row])
    return out * weight


@pytest.mark.parametrize(("design", "tolerance"), [("tied", 1e-9), ("tied strata", 1e-9), ("plain", 0.01)])
def test_fine_and_gray_score_follows_the_definition(design, tolerance):
    data = competing(1, design=design)
    weights = fine_gray_weights(data, (data["treated"] + 2 * data.get("centre", 0)).to_numpy())
    shares, x = weights / weights.sum(axis=1, keepdims=True), data["treated"].to_numpy()
    centring = data["weight"][data["status"] == 1].to_numpy()[:, None] * (
        np.eye(len(data))[data["status"] == 1] - shares
    )
    scores = (centring * (x - (shares @ x)[:, None])).sum(axis=0)
    options = INCIDENCE | SCORE_TEST | {"weights": "weight", "weight_type": "sampling"}
    result = klr.kernel_logrank(oracle.formula(data, "treated"), data, **options)
    z = np.sqrt(result.statistic / result._model["mixture"]["weights"].sum())
    assert z == pytest.approx(abs(scores.sum()) / np.sqrt(scores @ scores), abs=tolerance)


def test_close_to_grays_test(rscript):
    data = klr.datasets.load_mgus2().assign(old=lambda d: d["age"] > 72)
    expected = rscript(
        """
        gray <- function(group) cmprsk::cuminc(d$months, d$first, group, cencode = "censored")$Tests[, "stat"]
        c(gray(d$sex), gray(d$old))
        """,
        d=data,
    )
    results = [
        klr.kernel_logrank(f"Surv(months, first) ~ {group}", data, cause=cause, competing="incidence", **SCORE_TEST)
        for group in ("sex", "old")
        for cause in ("death", "progression")
    ]
    found = [one.statistic / one._model["mixture"]["weights"].sum() for one in results]
    assert np.sqrt(found) == pytest.approx(np.sqrt(expected), abs=0.1)  # the variances are estimated differently


def test_the_hazard_of_a_cause_treats_the_others_as_censoring():
    data = competing(2)
    result = klr.kernel_logrank("Surv(time, status) ~ x", data, cause=2, rng=1)
    assert result.pvalue == klr.kernel_logrank("Surv(time, status == 2) ~ x", data, rng=1).pvalue
    assert (result.cause, result.competing, result.question) == ("2", "hazard", "the hazard of cause 2 depends on x")
    assert "competing: 1 (" in result.event_coding


def test_a_status_may_be_codes_text_or_a_factor():
    data = competing(3)

    def pvalue(status, **options):
        formula = "Surv(time, status) ~ treated"
        return klr.kernel_logrank(
            formula, data.assign(status=status), competing="incidence", **SCORE_TEST, **options
        ).pvalue

    codes, expected = data["status"], pvalue(data["status"], cause=1)
    assert pvalue(codes.map({0: "Alive", 1: "relapse", 2: "dead"}), cause="relapse") == expected
    assert pvalue(pd.Categorical.from_codes(codes, ["none", "b", "a"]), cause="b") == expected
    assert pvalue(codes + 5, cause="6", censored=5) == expected
    assert pvalue(codes + 10 * (data["x"] > 0), cause=[1, 11], censored=[0, 10]) == expected
    outcome = klr.Surv(data["time"], codes, cause=1)
    assert klr.kernel_logrank(outcome, data["treated"], competing="incidence", **SCORE_TEST).pvalue == expected


@pytest.mark.parametrize(
    ("outcome", "options", "message"),
    [
        ("time, status", {}, "For competing risks, name one event in `cause`"),
        ("time, status", {"cause": 3}, "cause='3' is not a value of 'status'"),
        ("time, status", {"cause": 0}, "what marks censoring"),
        ("time, status", {"cause": [1, 0]}, "cause='0' is what marks censoring"),
        ("time, status", {"cause": np.nan}, "`cause` is empty or missing"),
        ("time, status + 1", {"cause": 2}, "Name it in `censored`"),
        ("time, status == 1", {"cause": 1}, "Give the column of codes itself"),
        ("time", {"cause": 1}, "there is no status"),
        ("time, status == 1", {"competing": "incidence"}, "needs `cause`"),
        ("time, status", {"censored": 0}, "goes with `cause`"),
    ],
)
def test_what_cannot_be_meant_is_refused(outcome, options, message):
    with pytest.raises(ValueError, match=message):
        klr.kernel_logrank(f"Surv({outcome}) ~ x", competing(4), **options)


def test_a_loss_to_follow_up_is_not_silently_a_competing_event():
    data = competing(5)
    data["status"] = data["status"].map({0: "censored", 1: "relapse", 2: "lost to follow-up"})
    with pytest.warns(klr.KlrWarning, match="'lost to follow-up' counted as a competing event"):
        klr.kernel_logrank("Surv(time, status) ~ x", data, cause="relapse", n_resamples=9)


@pytest.mark.parametrize("causes", [False, True])
@pytest.mark.parametrize("kind", ["survival", "cumhaz"])
def test_curves_and_their_limits_are_survfits(rscript, kind, causes):
    data = competing(6).assign(id=np.arange(150) // 3)
    data["status"] = data["status"] if causes else data["status"] % 2
    options = {"cluster": "id", "weights": "weight", "weight_type": "sampling", "n_resamples": 9}
    result = klr.kernel_logrank("Surv(time, status) ~ treated", data, **options, cause=1 if causes else None)
    drawn = group_curves(result._model, None, kind, 4)
    state = "factor(status)" if causes and kind == "survival" else "status == 1"
    expected = rscript(
        f"""
        d <- subset(d, treated == 0)
        fit <- survfit(Surv(time, {state}) ~ 1, d, weights = weight, id = seq_along(x))
        type <- if ({str(kind == "cumhaz").upper()}) "cumhaz" else "pstate"
        influence <- residuals(fit, times = 5, type = type, weighted = TRUE, collapse = FALSE)
        at <- summary(fit, times = 5)
        value <- if (type == "cumhaz") at$cumhaz else if (is.null(at$pstate)) 1 - at$surv else at$pstate[2]
        influence <- matrix(influence, nrow(d))
        c(value, sqrt(sum(rowsum(influence[, min(2, ncol(influence))], d$id)^2)))
        """,
        d=data,
    )
    curve = drawn["curves"][0]
    limits = np.array([curve[name][curve["times"].searchsorted(5, side="right") - 1] for name in ("values", "upper")])
    hazard, limit = limits if kind == "cumhaz" else -np.log(1 - limits if causes else limits)
    error = abs(np.log(limit / hazard)) * hazard / 1.959964
    found = [hazard, error] if kind == "cumhaz" else [1 - np.exp(-hazard), error * np.exp(-hazard)]
    assert found == pytest.approx(expected, rel=1e-6)
    assert ("cumulative incidence of cause 1" in drawn["axis_label"]) == (causes and kind == "survival")
