"""An encounter of the history, with the inputs of the last run that saw it."""

import json
import logging
import zlib
from dataclasses import dataclass
from pathlib import Path
from sqlite3 import Connection

from screener.basics.errors import InputError, check_range
from screener.basics.time import as_us
from screener.formats.text.documents import Document
from screener.nightly import history, inputs
from screener.nightly.config import config_of
from screener.nightly.database import open_history
from screener.objects.catalog import Catalog
from screener.objects.ephemeris import Ephemeris
from screener.screening.request import Request

_LARGEST_NUMBER = 2**62  # SQLite's integers have 64 bits

log = logging.getLogger("screener")


@dataclass(frozen=True, kw_only=True)
class Recalled:
    pair: tuple[int, int]
    own: list[int]  # those of the pair that are primaries; both, if the run had none
    tca_us: int
    miss_km: float
    start_us: int  # of the run
    catalog: Catalog
    ephemerides: list[Ephemeris]
    request: Request
    cdm: Document | None  # if one gave the encounter its figures


def _warn_if_seen_no_more(database: Connection, encounter: int, run: int, tca_us: int) -> None:
    query = "SELECT max(id) FROM runs WHERE id > ? AND ? BETWEEN start_us AND end_us"
    (later_run,) = database.execute(query, (run, tca_us)).fetchone()
    if later_run is not None:
        log.warning(
            f"run {later_run} no longer saw encounter {encounter}, so it may have gone; "
            f"this plan rests on the older inputs of run {run}"
        )


def _recall(database: Connection, encounter: int) -> Recalled:
    sightings = history.trend(database, encounter)
    if not len(sightings):
        raise InputError(f"no stored run saw encounter {encounter}; give a catalog, --id and --tca")
    last = sightings[len(sightings) - 1]
    run = int(last["run"])
    tca_us = int(as_us(last["tca"]))
    _warn_if_seen_no_more(database, encounter, run, tca_us)

    (stored,) = database.execute("SELECT settings FROM runs WHERE id = ?", (run,)).fetchone()
    settings = inputs.Settings(**json.loads(stored))
    query = "SELECT name, zlib FROM inputs JOIN blobs USING (digest) WHERE run = ?"
    files = {name: zlib.decompress(data) for name, data in database.execute(query, (run,))}
    sky = inputs.earlier(database, run)
    pair = (int(last["norad_1"]), int(last["norad_2"]))
    return Recalled(
        pair=pair,
        own=[norad for norad in pair if norad in sky.primaries] or list(pair),
        tca_us=tca_us,
        miss_km=float(last["miss_km"]),
        start_us=int(as_us(last["start"])),
        catalog=sky.seen.before(sky.catalog) if settings.learns else sky.catalog,
        ephemerides=settings.read_ephemerides(files),
        request=settings.request(files),
        cdm=inputs.cdm_of(database, run, encounter),
    )


def recall(site: Path | None, encounter: int) -> Recalled:
    """`site` is the nightly config or its database."""
    check_range("encounter", encounter, 1, _LARGEST_NUMBER)
    config = config_of(site)
    with open_history(config.path(config.database)) as database:
        return _recall(database, encounter)
