"""What a band supports, in plain sentences."""

import numpy as np

from klr.core.runtime.jit import Array
from klr.data.column import Column
from klr.effects.estimate import Effect
from klr.plots.labels import short_number, value_labels

_MOST_NAMED = 4


def count_decimals(counts: Array) -> int:
    """For observed and expected events, which sampling weights put on any scale."""
    largest = np.nanmax(counts, initial=0)
    return 1 if not 0 < largest < 1 else 2 - int(np.floor(np.log10(largest)))


def strength(effect: Effect) -> Array:
    """The factor by which each band clears the reference; 0 where nothing is flagged."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(effect.side != 0, np.fmax(effect.lower / effect.reference, effect.reference / effect.upper), 0)


class Wording:
    """The sentences for one effect in which something is flagged. They begin in lower case."""

    def __init__(self, effect: Effect, level: float, time_name: str) -> None:
        self._effect, self._band, self._time_name = effect, f"{100 * level:g}% band", time_name
        self._name, self._strength = effect.variable.name, strength(effect)
        self._labels = value_labels(effect.variable, effect.values)
        if effect.arms is None:
            self._subject, self._than, self._unit = "events were", "than expected", " times as frequent"
            self._sides = {1: "more frequent", -1: "less frequent"}
        else:
            self._subject = "the {measure} of {treatment} {treated} against {control} was".format(
                **effect.arms._asdict()
            )
            overall = f" ({_numbers(effect.reference[0, 0])[0]})" if effect.times is None else ""
            self._than, self._unit, self._sides = f"than overall{overall}", "", {1: "higher", -1: "lower"}

    def sentence(self) -> str:
        effect = self._effect
        if effect.times is not None:
            return self._by_time()
        if effect.grouped and len(effect.values) == 2 and effect.side.all() and effect.arms is None:
            return self._two_groups()
        sides = sorted(set(effect.side[0].tolist()) - {0}, reverse=True)
        clauses: list[str] = []
        for side in sides:
            flagged = effect.side[0] == side
            best = int((self._strength[0] * flagged).argmax())
            at = "" if effect.grouped and flagged.sum() == 1 else self._at(best)
            subject = "it" if clauses else self._name
            clauses.append(f"where {subject} was {self._region(flagged)} ({self._figure(0, best, at)})")
        first = f"{self._subject} {self._sides[sides[0]]} {self._than} {clauses[0]}"
        return first if len(sides) == 1 else f"{first}, and {self._sides[-1]} {clauses[1]}"

    def _two_groups(self) -> str:
        """One group's share of the events fixes the other's, so their quotient needs no band of its own."""
        (ratio,), (lower,), (upper,) = self._effect.ratio, self._effect.lower, self._effect.upper
        own = _numbers(ratio[1], lower[1], upper[1])
        text = f"events were {own[0]} times as frequent as expected where {self._name} was {self._labels[1]}"
        text += f" ({self._band} {own[1]} to {own[2]})"
        if not lower.all():
            return text
        both = _numbers(ratio[1] / ratio[0], lower[1] / upper[0], upper[1] / lower[0])
        return f"{text}, and {both[0]} times as frequent as where it was {self._labels[0]} ({both[1]} to {both[2]})"

    def _by_time(self) -> str:
        """Follow one value through time: one at which the effect reverses, if there is any."""
        effect, side = self._effect, self._effect.side
        both_ways = np.minimum(*((self._strength * (side == sign)).max(axis=0) for sign in (1, -1)))
        merit = both_ways if both_ways.any() else self._strength.max(axis=0)
        value = 1 if effect.grouped and len(merit) == 2 and merit[1] > 0 else int(merit.argmax())
        assert effect.times is not None
        times = value_labels(Column(self._time_name, effect.times), effect.times)
        clauses: list[str] = []
        for sign in dict.fromkeys(side[:, value][side[:, value] != 0].tolist()):
            best = int((self._strength[:, value] * (side[:, value] == sign)).argmax())
            first, last = next(run for run in _runs(side[:, value] == sign) if run[0] <= best <= run[1])
            when = f"from {self._time_name} {times[first]} to {times[last]}"
            when = f"around {self._time_name} {times[best]}" if first == last else when
            figure = self._figure(best, value, "" if first == last else f" around {times[best]}")
            clauses.append(f"{self._sides[sign]}{'' if clauses else ' ' + self._than} {when} ({figure})")
        where = f"where {self._name} was {'' if effect.grouped else 'around '}{self._labels[value]}"
        return f"{where}, {self._subject} {', and '.join(clauses)}"

    def _at(self, value: int) -> str:
        return f" {'for' if self._effect.grouped else 'around'} {self._labels[value]}"

    def _figure(self, time: int, value: int, at: str) -> str:
        effect = self._effect
        ratio, lower, upper = _numbers(*(one[time, value] for one in (effect.ratio, effect.lower, effect.upper)))
        return f"{ratio}{self._unit}{at}; {self._band} {lower} to {upper}"

    def _region(self, flagged: Array) -> str:
        labels = self._labels
        if self._effect.grouped:
            named = [labels[place] for place in np.flatnonzero(flagged)]
            rest = [f"one of {len(named) - _MOST_NAMED + 1} others"]
            return " or ".join(named if len(named) <= _MOST_NAMED else named[: _MOST_NAMED - 1] + rest)
        values, (least, most) = self._effect.values, np.quantile(self._effect.variable.values, [0, 1])
        below, above = ("earlier", "later") if self._effect.variable.kind == "date" else ("less", "more")

        def describe(first: int, last: int) -> str:
            if first == last and values[first] in (least, most):
                return labels[first]
            if first == 0:
                return f"{labels[last]} or {below}"
            if last == len(labels) - 1:
                return f"{labels[first]} or {above}"
            return f"around {labels[first]}" if first == last else f"{labels[first]} to {labels[last]}"

        return ", or ".join(describe(*run) for run in _runs(flagged))


def _runs(flagged: Array) -> list[tuple[int, int]]:
    """The first and the last place of each stretch of true values."""
    edges = np.flatnonzero(np.diff(flagged, prepend=False, append=False)).tolist()
    return [(first, end - 1) for first, end in zip(edges[::2], edges[1::2], strict=True)]


def _numbers(*ratios: float) -> list[str]:
    """With enough decimals that no limit reads as 1."""
    decimals = next((count for count in (2, 3) if all(round(one, count) != 1 for one in ratios)), 4)
    return [f"{one:.{decimals}f}" if 0.095 <= one < 10 else short_number(one, 2) for one in ratios]
