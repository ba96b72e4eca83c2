"""A run's inputs as plain files and settings, so that it can be repeated exactly.

The night itself screens from a scratch copy of what is stored, as a repeat does. A file that
changes during the run thus cannot make the two differ.
"""

import io
import json
import tempfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from sqlite3 import Connection

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Table
from screener.formats.elements.omm import omm_table
from screener.formats.ephemerides.files import split_number
from screener.formats.tables.writers import stream_writer
from screener.formats.text.documents import document, documents
from screener.nightly.config import Config
from screener.objects.catalog import Catalog
from screener.screening.request import Request
from screener.screening.result import Result
from screener.screening.screen import screen_catalog
from screener.screening.window import Window, duration_us
from screener.sources.load import load

_CATALOG = "catalog.csv"
_SATCAT = "satcat.json"
_RADII = "radii.csv"
_LOST_SETS = "lost.csv"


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

    def window(self, start_us: int) -> Window:
        return Window(start_us, start_us + duration_us(hours=None, days=self.days))

    def ephemeris_paths(self, folder: Path) -> list[Path]:
        return [folder / name for name in self.ephemerides]

    def request(self, folder: Path) -> Request:
        """What to ask of the driver, when the stored files are laid out in a folder."""
        # As an array, even no primary at all is a valid choice: the run goes on, and open
        # encounters become unknown.
        primary = None if self.primary is None else np.array(self.primary, int)
        return Request(
            threshold_km=self.threshold_km,
            primary=primary,
            ignore=np.array(self.ignore, int) if self.ignore else None,
            exclude_same_fleet=self.exclude_same_fleet,
            fill_gaps=self.fill_gaps,
            radius_m=self.radius_m,
            radii=folder / _RADII if self.radii else None,
        )


@dataclass(frozen=True)
class Inputs:
    settings: Settings
    files: Mapping[str, bytes]  # by relative name


def collect(config: Config) -> Inputs:
    """Read the config's ephemerides and radii. The catalog and the primaries are added later."""
    files: dict[str, bytes] = {}
    ephemerides = []
    for source in config.ephemerides:
        path, number = split_number(config.path(source))
        for found in documents(path):
            # A numbered folder for each keeps files of the same name apart.
            name = f"{len(files)}/{PurePath(found.name).name}"
            files[name] = found.text.encode()
            ephemerides.append(f"{name}={number}" if number else name)
    if config.radii:
        files[_RADII] = document(config.path(config.radii)).text.encode()
    settings = Settings(
        days=config.days,
        threshold_km=config.threshold_km,
        radius_m=config.radius_m,
        exclude_same_fleet=config.exclude_same_fleet,
        ephemerides=ephemerides,
        fill_gaps=config.fill_gaps,
        radii=_RADII if config.radii else None,
    )
    return Inputs(settings, files)


def _encoded(table: Table, file_format: str) -> bytes:
    buffer = io.BytesIO()
    with stream_writer(buffer, file_format) as write:
        write(table)
    return buffer.getvalue()


def catalog_files(catalog: Catalog) -> dict[str, bytes]:
    """Files that load as this catalog: its element sets, and a SATCAT if it has such facts."""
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


def forget_lost_sets(database: Connection) -> None:
    database.execute("DELETE FROM inputs WHERE name = ?", (_LOST_SETS,))


@contextmanager
def laid_out(files: Mapping[str, bytes]) -> Iterator[Path]:
    """A scratch folder that holds the files. No name, however odd, leads out of it."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, data in files.items():
            inward_parts = [part for part in PurePath(name).parts if part not in ("/", "..")]
            path = folder.joinpath(*inward_parts)
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(data)
        yield folder


def _stored_files(database: Connection, run: int) -> dict[str, bytes]:
    query = "SELECT name, zlib FROM inputs JOIN blobs USING (digest) WHERE run = ?"
    return {name: zlib.decompress(data) for name, data in database.execute(query, (run,))}


@dataclass(frozen=True)
class Earlier:
    """What a stored run knew of the sky."""

    catalog: Catalog
    lost: Catalog
    primaries: list[int]


def earlier(database: Connection, run: int) -> Earlier:
    (settings,) = database.execute("SELECT settings FROM runs WHERE id = ?", (run,)).fetchone()
    files = _stored_files(database, run)
    catalog = load(*(files[name] for name in (_CATALOG, _SATCAT) if name in files))
    lost = load(files[_LOST_SETS]) if _LOST_SETS in files else Catalog({})
    return Earlier(catalog, lost, Settings(**json.loads(settings)).primary or [])


def repeat(database: Connection, run: int) -> Result:
    """Screen a stored run's inputs again, with its settings."""
    row = database.execute("SELECT start_us, settings FROM runs WHERE id = ?", (run,)).fetchone()
    if row is None:
        raise InputError(f"there is no run {run}; screener history lists them")
    start_us, settings_json = row
    settings = Settings(**json.loads(settings_json))
    files = _stored_files(database, run)
    with laid_out(files) as folder:
        catalog_paths = [folder / name for name in (_CATALOG, _SATCAT) if name in files]
        screening = screen_catalog(
            load(*catalog_paths),
            settings.ephemeris_paths(folder),
            settings.window(start_us),
            settings.request(folder),
        )
    return screening.result
