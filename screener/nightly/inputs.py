"""A run's inputs as plain files and settings, so that it can be repeated exactly.

The night itself screens the very bytes that are stored, as a repeat does. A file that
changes during the run thus cannot make the two differ.
"""

import io
import json
import os
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import PurePath
from sqlite3 import Connection

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Table
from screener.basics.words import printable
from screener.formats.elements.omm import omm_table
from screener.formats.elements.satcat import radii_in
from screener.formats.ephemerides.files import read_ephemerides, split_number
from screener.formats.tables.writers import stream_writer
from screener.formats.text.documents import Document, document, documents, files_of
from screener.nightly.config import Config
from screener.nightly.seen_sets import SeenSets
from screener.objects.catalog import Catalog
from screener.objects.ephemeris import Ephemeris
from screener.orbits.flown_files import all_formats
from screener.screening.request import Request
from screener.screening.result import Result
from screener.screening.screen import screen_catalog
from screener.screening.window import Window, duration_us
from screener.sources.load import load

_CATALOG = "catalog.csv"
_SATCAT = "satcat.json"
_RADII = "radii.csv"
_LOST_SETS = "lost.csv"
_CDMS = "cdms"

Faults = dict[str, str]  # why each file cannot be used, by the user's name for it


@dataclass(frozen=True)
class Settings:
    """The options that decide a run's events. The fields are the keys in the history."""

    days: float
    threshold_km: float
    radius_m: float | None
    exclude_same_fleet: bool
    ephemerides: list[str]  # names of stored files, each perhaps with "=NORAD"
    radii: str | None  # the name of a stored file
    primary: list[int] | None = None  # None for all against all
    ignore: list[int] = field(default_factory=list)
    fill_gaps: bool = False
    origins: dict[str, str] = field(default_factory=dict)  # the user's name for each stored file
    forecast: bool = False
    min_chance: float | None = None

    @property
    def learns(self) -> bool:
        """Whether the run uses the sets of earlier nights."""
        return self.forecast or self.min_chance is not None

    def window(self, start_us: int) -> Window:
        return Window(start_us, start_us + duration_us(hours=None, days=self.days))

    def _document(self, name: str, files: Mapping[str, bytes]) -> Document:
        return Document(self.origins.get(name, name), files[name].decode())

    def read_each_ephemeris(self, files: Mapping[str, bytes]) -> tuple[list[Ephemeris], Faults]:
        """Those that can be used, and why the others cannot."""
        found = []
        faults = {}
        for entry in self.ephemerides:
            name, _, suffix = (entry, "", "") if entry in files else entry.rpartition("=")
            stored = self._document(name, files)
            try:
                found += read_ephemerides([stored], suffix, all_formats())
            except InputError as fault:
                faults[stored.name] = str(fault)
        return found, faults

    def read_ephemerides(self, files: Mapping[str, bytes]) -> list[Ephemeris]:
        """Of a stored run, which has told of its faults."""
        found, _ = self.read_each_ephemeris(files)
        return found

    def request(self, files: Mapping[str, bytes]) -> Request:
        """What to ask of the driver."""
        # As an array, even no primary at all is a valid choice: the run goes on, and open
        # encounters become unknown.
        primary = None if self.primary is None else np.array(self.primary, int)
        return Request(
            threshold_km=self.threshold_km,
            primary=primary,
            ignore=np.array(self.ignore, int) if self.ignore else None,
            exclude_same_fleet=self.exclude_same_fleet,
            fill_gaps=self.fill_gaps,
            forecast=self.forecast,
            min_chance=self.min_chance,
            radius_m=self.radius_m,
            radii=radii_in(self._document(_RADII, files)) if self.radii else None,
        )


@dataclass(frozen=True)
class Inputs:
    settings: Settings
    files: Mapping[str, bytes]  # by relative name
    unopened: Faults = field(default_factory=dict)

    def usable_ephemerides(self) -> tuple[list[Ephemeris], Faults]:
        """A bad file loses only itself. If none is good, that is an error."""
        found, unread = self.settings.read_each_ephemeris(self.files)
        faults = self.unopened | unread
        if faults and not found:
            raise InputError(next(iter(faults.values())))
        return found, faults


def _contents(path: str, faults: Faults) -> Iterator[tuple[str, bytes]]:
    """The name and the text of each file that can be opened. A wrong path is an error."""
    for file in files_of(path):
        try:
            for found in documents(file):
                try:
                    yield found.name, found.text.encode()
                except InputError as fault:  # a damaged file of an archive
                    faults[found.name] = str(fault)
        except InputError as fault:
            if file is path and not os.path.isfile(path):
                raise
            faults[os.fspath(file)] = str(fault)


def collect(config: Config) -> Inputs:
    """Read the config's ephemerides and radii. The catalog and the primaries are added later."""
    files: dict[str, bytes] = {}
    origins = {}
    ephemerides = []
    unopened: Faults = {}
    for source in config.ephemerides:
        path, number = split_number(config.path(source))
        for origin, content in _contents(path, unopened):
            # A numbered folder for each keeps files of the same name apart.
            name = f"{len(files)}/{PurePath(origin).name}"
            files[name] = content
            origins[name] = origin
            ephemerides.append(f"{name}={number}" if number else name)
    if config.radii:
        radii = document(config.path(config.radii))
        files[_RADII] = radii.text.encode()
        origins[_RADII] = radii.name
    settings = Settings(
        days=config.days,
        threshold_km=config.threshold_km,
        radius_m=config.radius_m,
        exclude_same_fleet=config.exclude_same_fleet,
        ephemerides=ephemerides,
        fill_gaps=config.fill_gaps,
        radii=_RADII if config.radii else None,
        origins=origins,
        forecast=config.forecast,
        min_chance=config.min_chance,
    )
    return Inputs(settings, files, unopened)


def _encoded(table: Table, file_format: str) -> bytes:
    buffer = io.BytesIO()
    with stream_writer(buffer, file_format) as write:
        write(table)
    return buffer.getvalue()


def catalog_files(catalog: Catalog) -> dict[str, bytes]:
    """Files that load as this catalog: its element sets, and a SATCAT if it has such facts."""
    if not len(catalog):
        return {}
    files = {_CATALOG: _encoded(omm_table(catalog), "csv")}
    described = catalog.take((catalog.object_type != "") | (catalog.status != ""))
    if len(described):
        satcat = {
            "NORAD_CAT_ID": described.norad,
            "OBJECT_TYPE": described.object_type,
            "OWNER": described.owner,
            "OPS_STATUS_CODE": described.status,
        }
        files[_SATCAT] = _encoded(Table(satcat), "json")
    return files


def lost_set_files(lost: Catalog) -> dict[str, bytes]:
    """A file that hands the last good sets of lost objects on to the next run."""
    return {_LOST_SETS: _encoded(omm_table(lost), "csv")} if len(lost) else {}


def cdm_files(cdms: Mapping[int, Document]) -> dict[str, bytes]:
    """A file for each message, in a folder named after the encounter that it leads."""
    return {
        f"{_CDMS}/{encounter}/{printable(PurePath(cdm.name).name)}": cdm.text.encode(
            errors="replace"
        )
        for encounter, cdm in cdms.items()
    }


def _stored_cdms(database: Connection, run: int | None, folder: str) -> list[Document]:
    query = "SELECT name, zlib FROM inputs JOIN blobs USING (digest) WHERE run = ? AND name GLOB ?"
    rows = database.execute(query, (run, f"{folder}/*"))
    return [Document(name, zlib.decompress(data).decode()) for name, data in rows]


def last_cdms(database: Connection) -> list[Document]:
    """The messages that led in the last run."""
    (run,) = database.execute("SELECT max(id) FROM runs").fetchone()
    return _stored_cdms(database, run, _CDMS)


def cdm_of(database: Connection, run: int, encounter: int) -> Document | None:
    """The message from which a run took an encounter's figures, if it took them from one."""
    return next(iter(_stored_cdms(database, run, f"{_CDMS}/{encounter}")), None)


def forget_lost_sets(database: Connection) -> None:
    database.execute("DELETE FROM inputs WHERE name = ?", (_LOST_SETS,))


def _stored_files(database: Connection, run: int) -> dict[str, bytes]:
    query = "SELECT name, zlib FROM inputs JOIN blobs USING (digest) WHERE run = ?"
    return {name: zlib.decompress(data) for name, data in database.execute(query, (run,))}


def _stored_catalog(files: Mapping[str, bytes]) -> Catalog:
    if _CATALOG not in files:
        return Catalog({})
    return load(*(files[name] for name in (_CATALOG, _SATCAT) if name in files))


@dataclass(frozen=True)
class Earlier:
    """What a stored run knew of the sky."""

    catalog: Catalog
    lost: Catalog
    primaries: list[int]
    seen: SeenSets = field(default_factory=SeenSets)


def earlier(database: Connection, run: int) -> Earlier:
    (settings,) = database.execute("SELECT settings FROM runs WHERE id = ?", (run,)).fetchone()
    files = _stored_files(database, run)
    catalog = _stored_catalog(files)
    lost = load(files[_LOST_SETS]) if _LOST_SETS in files else Catalog({})
    primaries = Settings(**json.loads(settings)).primary or []
    return Earlier(catalog, lost, primaries, SeenSets.from_files(files))


def repeat(database: Connection, run: int) -> Result:
    """Screen a stored run's inputs again, with its settings."""
    row = database.execute("SELECT start_us, settings FROM runs WHERE id = ?", (run,)).fetchone()
    if row is None:
        raise InputError(f"there is no run {run}; screener history lists them")
    start_us, settings_json = row
    settings = Settings(**json.loads(settings_json))
    files = _stored_files(database, run)
    catalog = _stored_catalog(files)
    screening = screen_catalog(
        SeenSets.from_files(files).before(catalog) if settings.learns else catalog,
        settings.read_ephemerides(files),
        settings.window(start_us),
        settings.request(files),
    )
    return screening.result
