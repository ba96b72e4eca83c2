"""Columns of equal length: the shape of every result."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self, TypeAlias

import numpy as np

from screener.basics.errors import require
from screener.basics.native import native

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]


def texts(values: Sequence[str]) -> Array:
    """A column of strings. As objects, rows share their text and no name widens the others."""
    return np.array(values, dtype=object)


def pick_texts(column: Array, rows: Array) -> Array:
    """`column[rows]`, for a column of `texts` and rows from 0. It is quicker for scattered rows."""
    picked = np.empty(rows.shape, object)
    native().pick_objects(np.ascontiguousarray(column, object), rows.ravel(), picked)
    return picked


class Table:
    """Named NumPy columns: `table.miss_km` or `table["miss_km"]`; `table[mask]` selects rows.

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
        """A column by its name, one row as a dictionary, or a table of several rows."""
        if isinstance(key, str):
            return self._arrays[key]
        if isinstance(key, int | np.integer):
            return {name: self._arrays[name][key] for name in self.columns}
        return self.take(key)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """Rows as dictionaries, made on demand."""
        return (self[row] for row in range(len(self)))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self):,} rows: {', '.join(self.columns)}>"

    def take(self, rows: Any) -> Self:
        """The rows given by a mask, indices or a slice."""
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.shape == (len(self),):
            rows = rows.nonzero()[0]  # once, and not for each column
        return self._of({name: array[rows] for name, array in self._arrays.items()})

    def assign(self, **arrays: Array) -> Self:
        """A copy with columns added or replaced."""
        return self._of(self._arrays | arrays)

    def _of(self, arrays: dict[str, Array]) -> Self:
        # A subclass keeps its type and its other attributes, whatever its constructor takes.
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__, _arrays=arrays)
        return other

    def to_dict(self) -> dict[str, Array]:
        return {name: self._arrays[name] for name in self.columns}

    def to_pandas(self) -> Any:
        frame = require("pandas").DataFrame(self.to_dict())
        return frame.assign(**{name: frame[name].dt.tz_localize("UTC") for name in self._times()})

    def to_polars(self) -> Any:
        polars = require("polars")
        series = []
        for name, array in self.to_dict().items():
            if array.dtype == object:
                series.append(polars.Series(name, array.tolist(), polars.String))
            else:
                series.append(polars.Series(name, array))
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
