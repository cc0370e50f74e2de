"""docs/technical.md: the censoring model. A status of 1 is the cause, 2 competes and 0 is censored."""

import numpy as np

from tests.corrections.dense import RiskSets, indicators, is_group, normal_score, rank


def censoring_risk_sets(data, cells):
    order = 2 * np.unique(data["time"], return_inverse=True)[1] + (data["status"] == 0)
    return RiskSets(data.assign(time=order, status=data["status"] == 0), cells)


def classes_and_hazards(data, tested, known):
    """Steps 1 to 4. The classes tell the strata apart too."""
    plain = RiskSets(data)
    censored, stratum = plain.w @ (data["status"] == 0), indicators(plain.stratum).argmax(axis=1)
    classes, columns, r = np.zeros(len(data), int), [], np.ones(len(data))
    for name in [*tested, *known]:
        levels = indicators(data[name])
        if not is_group(data[name]):
            columns += [normal_score(data[name]), normal_score(data[name]) ** 2]
        elif name in tested and len(set(classes)) * levels.shape[1] <= 24:
            classes = classes * levels.shape[1] + levels.argmax(axis=1)
        elif censored >= 5 * levels.shape[1]:
            columns += list(levels.T[1:])
    n_classes, cells = len(set(classes)), 100 * stratum + classes
    if columns and censored >= 5 * len(columns):
        risk = censoring_risk_sets(data, cells)
        predictor = risk.cox(np.column_stack(columns))
        r = np.exp((predictor - (risk.under(predictor).p @ predictor).mean()).clip(-4, 4))
        r /= np.average(r, weights=plain.w)
    if numbers := [name for name in tested if not is_group(data[name])]:
        q = int(np.clip(censored / (15 * n_classes * len(set(stratum))), 1, min(8, 24 // n_classes)))
        cells = q * cells + (q * rank(data[numbers[0]] if len(numbers) == 1 else r.round(9))).astype(int)
    return cells, r


def incidence_risk_sets(data, tested, known=()):
    plain, time, censored = RiskSets(data), data["time"].to_numpy(), (data["status"] == 0).to_numpy()
    cells, r = classes_and_hazards(data, tested, known)

    def cumulative_before(cell, times):
        total = np.zeros(len(times))
        for t in np.unique(time[censored & (cells == cell)]):
            leaving = plain.w * (cells == cell) * censored * (time == t)
            staying = plain.w * (cells == cell) * (time > t)
            size = (leaving + staying).sum()
            step = -np.log(max(staying.sum() / size, np.exp(-30))) * size / ((leaving + staying) @ r)
            total += step * (t < times)
        return total

    together = plain.same_stratum[:, plain.event]
    later = (together & (plain.times > plain.times[:, None])) @ plain.event_w / (together @ plain.event_w)
    few = np.array([len(set(plain.times[one])) <= 32 for one in together])
    period = np.where(few, plain.times, np.floor(32 * later + 1e-9))
    hazards, at_risk = {cell: cumulative_before(cell, time) for cell in set(cells)}, plain.Y.astype(float)
    for j in np.flatnonzero(data["status"] == 2):
        after, hazard = plain.same_stratum[:, j] & (plain.times > time[j]), hazards[cells[j]]
        for one in set(period[after]):
            events = after & (period == one)
            staying = np.exp(hazard[j] - hazard[plain.event][events])
            at_risk[events, j] = np.average(staying, weights=plain.event_w[events]) ** r[j]
    return RiskSets(data, at_risk=at_risk)
