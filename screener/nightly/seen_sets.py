"""The element sets of the last days, one a day for each object, for a forecast to learn from.

They are files among a run's inputs. A night adds a file of the sets that are new to it, and hands
the others on unchanged. The history files contents by their hash, so it stores each set once, and
every run can still be repeated with just the past that it had.
"""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from screener.basics.table import Array, concatenate
from screener.basics.time import DAY_US, as_us
from screener.objects.catalog import Catalog

KEPT_DAYS = 14

_FOLDER = "seen/"
_AHEAD_US = DAY_US  # providers date some sets a little after they publish them
_DAYS_PER_OBJECT = 10**6  # more than any epoch's day since 1970
# Single precision holds an angle to 2 m in low orbit. An error in mean motion would grow.
_RECORD = np.dtype(
    [
        ("norad", "<i4"),
        ("epoch", "<M8[us]"),
        ("mean_motion_rev_day", "<f8"),
        ("eccentricity", "<f4"),
        ("inclination_deg", "<f4"),
        ("node_deg", "<f4"),
        ("perigee_deg", "<f4"),
        ("anomaly_deg", "<f4"),
        ("bstar", "<f4"),
        ("mean_motion_dot", "<f4"),
    ]
)
_FIELDS = tuple(_RECORD.names or ())


def _object_days(norad: Array, epoch: Array) -> Array:
    """One number for each pair of an object and a day."""
    return np.asarray(norad.astype(np.int64) * _DAYS_PER_OBJECT + as_us(epoch) // DAY_US)


def _encoded(records: Array) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, records)
    return buffer.getvalue()


@dataclass(frozen=True)
class SeenSets:
    batches: tuple[Array, ...] = ()  # of _RECORD; none is ever changed

    @classmethod
    def from_files(cls, files: Mapping[str, bytes]) -> Self:
        names = sorted(name for name in files if name.startswith(_FOLDER))
        return cls(tuple(np.load(io.BytesIO(files[name])) for name in names))

    def files(self) -> dict[str, bytes]:
        return {f"{_FOLDER}{n:04d}.npy": _encoded(batch) for n, batch in enumerate(self.batches)}

    def _records(self) -> Array:
        return np.concatenate([np.empty(0, _RECORD), *self.batches])

    def adding(self, sets: Catalog, now_us: int) -> Self:
        """With the last of these sets on each day that its object lacks, less old batches."""
        oldest_us = now_us - KEPT_DAYS * DAY_US
        batches = tuple(batch for batch in self.batches if as_us(batch["epoch"]).max() >= oldest_us)
        epoch_us = as_us(sets.epoch)
        is_recent = (epoch_us >= oldest_us) & (epoch_us <= now_us + _AHEAD_US)
        kept = self._records()
        keys = _object_days(sets.norad, sets.epoch)
        is_new = ~np.isin(keys, _object_days(kept["norad"], kept["epoch"]))
        rows = np.flatnonzero(is_recent & is_new)
        if not len(rows):
            return type(self)(batches)
        latest_first = rows[np.argsort(-epoch_us[rows], kind="stable")]
        rows = latest_first[np.unique(keys[latest_first], return_index=True)[1]]
        batch = np.empty(len(rows), _RECORD)
        for name in _FIELDS:
            batch[name] = sets[name][rows]
        return type(self)((*batches, batch))

    def before(self, catalog: Catalog) -> Catalog:
        """A catalog, and the earlier sets of its objects. The past brings no object back."""
        by_epoch = np.lexsort((as_us(catalog.epoch), catalog.norad))
        numbers, places = np.unique(catalog.norad[by_epoch], return_index=True)
        records = self._records()
        records = records[np.isin(records["norad"], numbers)]
        first_rows = by_epoch[places[np.searchsorted(numbers, records["norad"])]]
        # Formats round an epoch differently, so a set could otherwise pass for its own past.
        is_earlier = records["epoch"] < catalog.epoch[first_rows] - np.timedelta64(1, "s")
        labels = catalog.take(first_rows[is_earlier]).to_dict()
        past = Catalog(labels | {name: records[name][is_earlier] for name in _FIELDS})
        merged = concatenate([past, catalog]).to_dict()
        return Catalog(merged, catalog.rejected, catalog.notes, catalog.sources)


def is_past(catalog: Catalog, start_us: int) -> Array:
    """A mask of the sets that a later one had replaced by the start."""
    epoch_us = as_us(catalog.epoch)
    numbers, object_of_row = np.unique(catalog.norad, return_inverse=True)
    has_begun = epoch_us <= start_us
    latest_us = np.full(len(numbers), np.iinfo(np.int64).min)
    np.maximum.at(latest_us, object_of_row[has_begun], epoch_us[has_begun])
    return np.asarray(epoch_us < latest_us[object_of_row])
