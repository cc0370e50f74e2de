"""docs/technical.md: the censoring model with delayed entry, for at most 32 event times and one tested number."""

import numpy as np

from tests.corrections.dense import RiskSets, indicators, is_group, rank


class WithFittedWeights(RiskSets):
    """Each of `fits` has log Y's derivative (jumps by events by rows), and the rows' influence (jumps by rows)."""

    def __init__(self, data, at_risk, fits, hazard=None):
        super().__init__(data, at_risk=at_risk, hazard=hazard)
        self.fits = fits

    def under(self, predictor):
        return WithFittedWeights(self.data, self.Y, self.fits, np.exp(predictor))

    def row_scores(self, phi, psi):
        rows, centred = super().row_scores(phi, psi), phi - (self.p @ phi)[:, None]
        for slopes, influence in self.fits:
            q = -np.einsum("sij,ij,ijr,iq->srq", slopes, self.event_w[:, None] * self.p, centred, psi, optimize=True)
            rows += np.tensordot(influence.T, q, 1)
        return rows


def processes(data, cells):
    """The risk sets of censoring, and of entry. Times are whole numbers."""
    censored = data["status"] == 0
    first_exit = data.groupby(data.get("centre", 0 * data["time"]))["time"].transform("min")
    leaving = data.assign(start=data["start"] + 0.5, time=data["time"] + 0.5 * censored, status=censored)
    entering = data.assign(start=-data["time"], time=-data["start"], status=data["start"] >= first_exit)
    return RiskSets(leaving, cells), RiskSets(entering, cells)


def spells(data, cells):
    start, time = data["start"].to_numpy(), data["time"].to_numpy()
    alike = cells[:, None] == cells
    opens = ~(alike & (start < start[:, None]) & (start[:, None] < time)).any(axis=1)
    return np.array([len(set(start[alike[j] & opens & (start <= start[j])])) for j in range(len(data))])


def incidence_risk_sets(data, tested, known=()):
    """For data in which entry plainly depends on the covariates, and with censoring enough for every column."""
    plain, time = RiskSets(data), data["time"].to_numpy()
    cells, columns = indicators(plain.stratum).argmax(axis=1), []
    n_censored = plain.w @ (data["status"] == 0)
    for name in [*tested, *known]:
        if not is_group(data[name]):
            columns += [rank(data[name]) - 0.5, (rank(data[name]) - 0.5) ** 2]
        elif name in tested:
            cells = 10 * cells + indicators(data[name]).argmax(axis=1)
        else:
            columns += list(indicators(data[name]).T[1:])
    hazards = [np.ones(len(data))] * 2
    if columns:
        hazards = [np.exp(one.cox(np.column_stack(columns))) for one in processes(data, cells)]
        hazards = [one / np.average(one, weights=plain.w) for one in hazards]
    for name in (name for name in tested if not is_group(data[name])):
        q = int(np.clip(n_censored / (15 * len(set(cells))), 1, 8))
        cells = q * cells + (q * rank(data[name])).astype(int)
    cells = 100 * cells + spells(data, cells)

    at_risk, logs, fits = plain.Y.astype(float), np.zeros(plain.Y.shape), []
    lingers = plain.same_stratum & (plain.times[:, None] > time) & (data["status"] == 2).to_numpy()
    for risk, r, sign, emptying in zip(processes(data, cells), hazards, (-1, 1), (30, 0), strict=True):
        when, cell = (np.floor(risk.times) if sign < 0 else -risk.times), cells[risk.event]
        tied = (when[:, None] == when) & (cell[:, None] == cell)
        size = risk.Y @ plain.w
        left = 1 - tied @ risk.event_w / size
        steps = np.where(left > 1e-9, -np.log(left.clip(min=1e-9)), emptying) * size / (risk.Y @ (plain.w * r))
        since = (cell[:, None] == cells) & (when[:, None] >= time)
        logs += sign * r * ((when < plain.times[:, None]) * steps / tied.sum(axis=1) @ since)
        slopes = sign * r * lingers * since[:, None] * (when[:, None] < plain.times)[:, :, None]
        sensitivity = (left > 1e-9) / (left.clip(min=1e-9) * (risk.Y @ (plain.w * r)))
        fits.append((slopes, risk.under(np.log(r)).C * sensitivity[:, None]))
    return WithFittedWeights(data, np.where(lingers, np.exp(logs), at_risk), fits)
