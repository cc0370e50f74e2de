"""Large text files: pandas parses the wanted columns, and any that our rules might read otherwise go through them.

The result is that of `body.stored_rows`, which is the slow way to it.
"""

import re
import warnings
from functools import cached_property, partial

import numpy as np
import pandas as pd

from klr.data.column import LONG
from klr.data.missing import FORMULA_ERRORS, means_missing
from klr.files.body import usual_mark_of, warn_of_merged_ids
from klr.files.cells import convert, settled_numbers
from klr.files.delimited import TextFile
from klr.files.layout import Layout
from klr.files.regular import Regular, regular_lines
from klr.files.rules import ColumnRules
from klr.files.table import Conversion, Stored

_SAMPLED_ROWS = 12
_MANY_COLUMNS = 200
# Before 3.1, pandas' usual conversion can miss the nearest double.
_EXACT = {} if tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1) else {"float_precision": "round_trip"}


def stored_in_bulk(text: TextFile, layout: Layout) -> Stored:
    return Stored(layout.names, _Bulk(text, layout).fetch, layout.row_names)


class _Bulk:
    def __init__(self, text: TextFile, layout: Layout) -> None:
        self._text, self._layout = text, layout
        self._usual_mark = usual_mark_of(layout, text.delimiter)
        rows = [row.cells for row in layout.sample[:_SAMPLED_ROWS] if len(row.cells) >= len(layout.names)]
        self._samples = list(zip(*rows, strict=False)) or [()] * len(layout.names)

    @cached_property
    def _regular(self) -> Regular:
        return regular_lines(self._text, self._layout)

    def fetch(self, wanted: dict[int, ColumnRules]) -> dict[int, Conversion]:
        warn_of_merged_ids(self._layout, wanted)
        mark = next(iter(wanted.values())).settings.decimal or self._usual_mark("1.234") or self._usual_mark("1,234")
        words = {place: self._words(place) for place, rules in wanted.items() if rules.default_na and not rules.as_text}
        # Any other spelling of missing sends its column through our rules.
        missing = {"", "NA", *filter(means_missing, set().union(*words.values()))} - FORMULA_ERRORS
        numeric = {place for place, found in words.items() if found <= missing}
        # Beside text, pandas must be told what is missing column by column, which is slow for many.
        columns = self._read(numeric if len(numeric) > _MANY_COLUMNS else set(wanted), numeric, missing, mark)
        doubtful = {place for place in numeric if not self._is_settled(columns[place], place, mark)}
        if texts := doubtful | (wanted.keys() - columns.keys()):
            columns |= self._read(texts, set(), set(), mark)
        return {
            place: partial(convert, rules, columns[place], self._regular.lines, self._usual_mark)
            if columns[place].dtype == object
            else partial(settled_numbers, columns[place].astype(float, copy=False), rules)
            for place, rules in wanted.items()
        }

    def _words(self, place: int) -> set[str]:
        return {cell for cell in self._samples[place] if cell == "." or cell.strip(" 0123456789eE+-.,")}

    def _is_settled(self, values: np.ndarray, place: int, mark: str | None) -> bool:
        """Whether our rules would have read these numbers as pandas did."""
        if values.dtype.kind not in "if":
            return False
        largest = np.fmax.reduce(np.abs(values.astype(float, copy=False)))
        if largest >= LONG:
            return False
        if values.dtype.kind == "i":
            return True
        if mark is not None and not (100 <= largest < 1000 and (np.abs(values) == np.floor(largest)).any()):
            return True
        # 963 beside 1.521 may be thousands, unless a number such as 0.521 or 1.52 shows otherwise.
        decimals = re.compile(rf" *-?(?:0?\{mark or '.'}\d+|\d+\{mark or '.'}(?:\d\d?|\d{{4,}}))")
        return any(map(decimals.fullmatch, self._samples[place]))

    def _read(self, places: set[int], numeric: set[int], missing: set[str], mark: str | None) -> dict[int, np.ndarray]:
        regular = self._regular
        # pandas uses threads only on all columns of a path, and skips columns quickly only if it skips no rows.
        is_most = len(places) > 0.9 * len(self._layout.names)
        with warnings.catch_warnings(), regular.content.open() as file:
            file.seek(regular.begin)
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # such columns are read again, as text
            frame = pd.read_csv(
                regular.content.path() if is_most else file,
                sep=regular.delimiter,
                header=None,
                skiprows=regular.n_skipped if is_most and regular.n_skipped else None,
                usecols=None if is_most else sorted(places),
                dtype=dict.fromkeys(places - numeric, object) or None,
                na_values=missing if places == numeric else dict.fromkeys(numeric, missing),
                keep_default_na=False,
                decimal=mark if mark and mark != regular.delimiter else ".",
                compression=None,
                engine="c",
                **_EXACT,
            )
        if len(frame) != len(regular.lines):
            raise ValueError(f"The file has {len(frame):,} rows, but had {len(regular.lines):,}. Is it being written?")
        return {place: column.to_numpy() for place, column in frame.items() if place in places}
