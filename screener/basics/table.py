"""Columns of equal length: the shape of every result."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Self, TypeAlias

import numpy as np

from screener.basics.display import Shown
from screener.basics.errors import InputError, require
from screener.basics.native import native
from screener.basics.words import counted

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]


def texts(values: Sequence[str]) -> Array:
    """A column of strings. As objects, rows share their text and no name widens the others."""
    return np.array(values, dtype=object)


def pick_texts(column: Array, rows: Array) -> Array:
    """`column[rows]`, for a column of `texts` and rows from 0. It is quicker for scattered rows."""
    picked = np.empty(rows.shape, object)
    native().pick_objects(np.ascontiguousarray(column, object), rows.ravel(), picked)
    return picked


def _ranks(column: Array, descending: bool) -> Array:
    """Whole numbers that sort as the values should. What is missing goes last either way."""
    _, ranks = np.unique(column, return_inverse=True)
    if descending:
        ranks = -ranks
    if column.dtype.kind in "fM":
        ranks[np.isnan(column)] = len(column)
    return ranks


def _is_text(column: Array) -> bool:
    return column.dtype.kind in "OU"


class Table(Shown):
    """Named NumPy columns: `table.miss_km` or `table["miss_km"]`; `table[mask]` selects rows.

    `where` and `sort` choose and order rows, and `+` puts one table below another.
    Arrays with more than one dimension travel with their rows, but are not listed in `columns`
    or exported.
    """

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self._arrays = dict(arrays)

    @property
    def columns(self) -> list[str]:
        return [name for name, array in self._arrays.items() if array.ndim == 1]

    def __len__(self) -> int:
        first_column = next(iter(self._arrays.values()), ())
        return len(first_column)

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def __getattr__(self, name: str) -> Array:
        if name.startswith("_"):  # copy and pickle ask for these before `_arrays` exists
            raise AttributeError(name)
        if name not in self._arrays:
            raise AttributeError(f"no column {name}; there are {self.columns}")
        return self._arrays[name]

    def __getitem__(self, key: Any) -> Any:
        """A column by its name, one row as a dictionary, or a table of some rows or columns."""
        if isinstance(key, str):
            is_worked_out = isinstance(getattr(type(self), key, None), property)
            return self._column(key) if is_worked_out else self._arrays[key]
        if isinstance(key, int | np.integer):
            return {name: self._arrays[name][key] for name in self.columns}
        if isinstance(key, list) and key and all(isinstance(name, str) for name in key):
            return Table({name: self._column(name) for name in key})
        return self.take(key)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """Rows as dictionaries, made on demand."""
        return (self[row] for row in range(len(self)))

    def __add__(self, other: "Table") -> "Table":
        if not isinstance(other, Table):
            return NotImplemented
        if unshared := self._arrays.keys() ^ other._arrays.keys():
            raise InputError(
                f"only one of the tables has {', '.join(sorted(unshared))}; "
                "choose the same columns of both, as in table[['tca', 'miss_km']]"
            )
        return concatenate([self, other])

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._arrays]

    def _ipython_key_completions_(self) -> list[str]:
        return self.columns

    def _preview(self) -> tuple[Iterable[str], "Table"]:
        return [f"{counted(len(self), 'row')}, {counted(len(self.columns), 'column')}"], self

    def _column(self, name: str) -> Array:
        """One that is stored, or that a subclass works out."""
        column = self._arrays[name] if name in self else getattr(self, name, None)
        if not isinstance(column, np.ndarray) or column.ndim != 1:
            raise InputError(f"there is no column {name}; choose among {', '.join(self.columns)}")
        return column

    def _meeting(self, name: str, condition: Any) -> Array:
        from screener.basics.conditions import meeting

        return meeting(name, self._column(name), condition)

    def where(self, **conditions: Any) -> Self:
        """The rows that meet every condition, each named after a column.

        A condition is a value, a list of values, or a range `(low, high)` that holds its ends and
        is open at a None. Text may hold * and ?, and its case does not matter.
        """
        chosen = np.ones(len(self), bool)
        for name, condition in conditions.items():
            chosen &= self._meeting(name, condition)
        return self.take(chosen)

    def sort(
        self, column: str | Sequence[str], *tie_breakers: str, descending: bool = False
    ) -> Self:
        """A copy in the order of some columns. Ties keep their order; missing values go last."""
        names = [column] if isinstance(column, str) else column
        keys = [_ranks(self._column(name), descending) for name in (*names, *tie_breakers)]
        return self.take(np.lexsort(keys[::-1]))

    def take(self, rows: Any) -> Self:
        """The rows given by a mask, indices or a slice."""
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.shape == (len(self),):
            rows = rows.nonzero()[0]  # once, and not for each column
        return self._of({name: array[rows] for name, array in self._arrays.items()})

    def assign(self, **arrays: Any) -> Self:
        """A copy with columns added or replaced: arrays, lists, series, or one value for all."""
        columns = {name: self._as_column(name, given) for name, given in arrays.items()}
        return self._of(self._arrays | columns)

    def _as_column(self, name: str, given: Any) -> Array:
        array = np.asarray(given)
        if not array.ndim:
            array = array.repeat(len(self))
        if len(array) != len(self):
            raise InputError(
                f"{name} has {counted(len(array), 'value')} for {counted(len(self), 'row')}; "
                "give one for each, or one for all"
            )
        is_ready = array is given or not _is_text(array)
        return array if is_ready else array.astype(object)

    def _of(self, arrays: dict[str, Array]) -> Self:
        # A subclass keeps its type and its other attributes, whatever its constructor takes.
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__, _arrays=arrays)
        return other

    def to_dict(self) -> dict[str, Array]:
        return {name: self._arrays[name] for name in self.columns}

    def to_pandas(self) -> Any:
        """Times are in UTC. Text has pandas' type for it, even with no rows."""
        frame = require("pandas").DataFrame(self.to_dict())
        frame = frame.astype({name: str for name in self.columns if _is_text(self[name])})
        return frame.assign(**{name: frame[name].dt.tz_localize("UTC") for name in self._times()})

    def to_polars(self) -> Any:
        """Times are in UTC. A missing number or time is null."""
        polars = require("polars")
        series = []
        for name, array in self.to_dict().items():
            if _is_text(array):
                series.append(polars.Series(name, array.tolist(), polars.String))
            else:
                series.append(polars.Series(name, array, nan_to_null=True))
        frame = polars.DataFrame(series)
        return frame.with_columns(
            polars.col(name).dt.replace_time_zone("UTC") for name in self._times()
        )

    def to_arrow(self) -> Any:
        arrow = require("pyarrow", "parquet")
        type_of_kind = {"O": arrow.string(), "M": arrow.timestamp("us", "UTC")}  # others: inferred
        columns = {
            name: arrow.array(array, type_of_kind.get(array.dtype.kind))
            for name, array in self.to_dict().items()
        }
        return arrow.table(columns)

    def _times(self) -> list[str]:
        return [name for name in self.columns if self._arrays[name].dtype.kind == "M"]


def concatenate(tables: Sequence[Table]) -> Table:
    """The rows of one or more tables with the same columns."""
    return Table(
        {name: np.concatenate([table[name] for table in tables]) for name in tables[0]._arrays}
    )
