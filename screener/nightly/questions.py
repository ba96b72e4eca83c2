"""`screener.history`: what the nightly runs stored."""

from pathlib import Path

from screener.basics.errors import InputError, check_range
from screener.basics.table import Table
from screener.formats.tables.who import Who
from screener.formats.text.documents import PathLike
from screener.nightly.config import config_of
from screener.nightly.database import open_history
from screener.nightly.history import encounters_of, runs, trend

_LARGEST_NUMBER = 2**62  # SQLite's integers have 64 bits


def history(
    config: PathLike | None = None,
    *,
    ids: Who | None = None,
    encounter: int | None = None,
    repeat: int | None = None,
) -> Table:
    """The runs of a nightly config or its database, or the answer to one question.

    `ids` lists some objects' encounters, `encounter` follows one run by run, and `repeat` gives the
    events of a run's stored inputs, screened again.
    """
    if len([asked for asked in (ids, encounter, repeat) if asked is not None]) > 1:
        raise InputError("give only one of --id, --encounter and --repeat")
    settings = config_of(None if config is None else Path(config))
    with open_history(settings.path(settings.database)) as database:
        if repeat is not None:
            from screener.nightly import inputs

            check_range("repeat", repeat, 1, _LARGEST_NUMBER)
            return inputs.repeat(database, int(repeat)).events
        if encounter is not None:
            check_range("encounter", encounter, 1, _LARGEST_NUMBER)
            return trend(database, int(encounter))
        return runs(database) if ids is None else encounters_of(database, ids)
