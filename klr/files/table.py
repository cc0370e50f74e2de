"""A file's columns, read and converted when they are first asked for."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from klr.data.column import as_column
from klr.files.rules import ColumnRules, rules_by_column
from klr.files.settings import Settings, option
from klr.support.messages import suggestion

ROW_NAMES = "row.names"
_VALUES_HELD = 1 << 22  # of a file that is stored by column
Conversion = Callable[[], Any]


class Stored(NamedTuple):
    """What each format gives. `fetch` reads the columns at some places in one pass, and defers their faults."""

    names: list[str]  # "" for the row names, and for a column that is left out
    fetch: Callable[[dict[int, ColumnRules]], dict[int, Conversion]]
    row_names: int | None = None
    n_rows_by_column: int = 0  # the number of rows, if a column can be read without a pass over the others


class LazyColumns(Mapping[str, Any]):
    def __init__(self, names: list[str], repeated: set[str], read: Callable[[str], Any]) -> None:
        self._names, self._repeated, self._read = dict.fromkeys(names), repeated, read

    def __getitem__(self, name: str) -> Any:
        self._require(name)
        return self._read(name)

    def _require(self, name: str) -> None:
        if name not in self._names:
            raise ValueError(f"The file has no column {name!r}. {suggestion(name, list(self._names))}")
        if name in self._repeated:
            raise ValueError(
                f"There are several columns named {name!r}. Rename them, or number them with "
                f"{option('duplicates', 'rename')}."
            )

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class FileTable(LazyColumns):
    """Each column costs a pass over the file, unless `load` has read it together with others."""

    missing_settled = True

    def __init__(self, stored: Stored, settings: Settings) -> None:
        names = numbered(stored.names) if settings.duplicates == "rename" else stored.names
        self._stored = stored
        self._places = {name: place for place, name in enumerate(names) if name}
        self._rules = rules_by_column(list(self._places), settings)
        self._loaded: dict[int, Conversion] = {}
        self._settings, self.by_column = settings, bool(stored.n_rows_by_column)
        self._deferred: dict[int, ColumnRules] = {}
        self._latest = -2
        self.case_settled = settings.case == "keep"
        repeated = {name for name, count in Counter(names).items() if name and count > 1}
        super().__init__(list(self._places), repeated, self._convert)

    @property
    def has_row_names(self) -> bool:
        return self._stored.row_names is not None

    @property
    def repeated(self) -> list[str]:
        return sorted(self._repeated)

    def load(self, names: Iterable[str]) -> None:
        """Read these columns in one pass, and forget all others. Names that the file lacks are passed over.

        If they are many and stored by column, they are instead read a few at a time, as they are asked for.
        """
        wanted = {self._places[name]: self._rules[name] for name in names if name in self._places}
        self._loaded = {}
        self._deferred = wanted if len(wanted) * self._stored.n_rows_by_column > _VALUES_HELD else {}
        self._loaded = self._stored.fetch(wanted) if wanted and not self._deferred else {}

    def _convert(self, name: str) -> Any:
        place = self._places[name]
        if place in self._deferred and place not in self._loaded:
            self._read_ahead(place)
        self._latest = place
        if place not in self._loaded:
            self._loaded |= self._stored.fetch({place: self._rules[name]})
        return self._loaded[place]()

    def _read_ahead(self, place: int) -> None:
        """Forget all columns, and read this one: with those that follow it, if they are asked for in order."""
        count = max(_VALUES_HELD // 4 // self._stored.n_rows_by_column, 1) if place == self._latest + 1 else 1
        wanted = {one: self._deferred[one] for one in range(place, place + count) if one in self._deferred}
        self._loaded = {}
        self._loaded = self._stored.fetch(wanted)

    def identifiers(self, name: str) -> list[str | None]:
        """A column, or the row names, as written: neither numbers nor dates, and with case kept."""
        if name == ROW_NAMES and name not in self and self._stored.row_names is not None:
            place, rules = self._stored.row_names, ColumnRules(name, self._settings, (), True, True, {})
        else:
            self._require(name)
            place, rules = self._places[name], self._rules[name]
        rules = replace(rules, as_text=True, settings=replace(rules.settings, case="keep"))
        column = as_column("", self._stored.fetch({place: rules})[place]()).as_factor()
        return [None if code != code else column.levels[int(code)] for code in column.values.tolist()]

    def rename(self, name: str, new: str) -> None:
        self._names = {new if one == name else one: None for one in self._names}
        self._places[new], self._rules[new] = self._places.pop(name), self._rules.pop(name)
        if name in self._repeated:
            self._repeated.add(new)


def numbered(names: list[str]) -> list[str]:
    """age, age.1 and so on."""
    taken, copies, result = set(names), Counter[str](), []
    for name in names:
        new = name
        while name and copies[name] and new in taken:
            new = f"{name}.{copies[name]}"
            copies[name] += new in taken
        copies[name] = max(copies[name], 1)
        taken.add(new)
        result.append(new)
    return result
