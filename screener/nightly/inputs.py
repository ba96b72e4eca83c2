"""A run's inputs as plain files, so that it can be repeated exactly."""

import io
import json
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath
from sqlite3 import Connection
from typing import Any

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Table
from screener.formats.elements.omm import omm_table
from screener.formats.ephemerides.files import split_number
from screener.formats.tables.writers import stream_writer
from screener.formats.text.documents import document, documents
from screener.nightly.config import Config
from screener.objects.catalog import Catalog
from screener.screening.result import Result
from screener.screening.screen import screen
from screener.sources.load import load

_CATALOG, _SATCAT, _RADII = "catalog.csv", "satcat.json", "radii.csv"


def _encoded(table: Table, kind: str) -> bytes:
    with stream_writer(buffer := io.BytesIO(), kind) as write:
        write(table)
    return buffer.getvalue()


def collect(config: Config) -> tuple[dict[str, bytes], dict[str, Any]]:
    """The files beside the catalog, read once, and the arguments of `screen` that refer to them."""
    files, ephemerides = dict[str, bytes](), []
    for source in config.ephemerides:
        path, number = split_number(config.path(source))
        for found in documents(path):
            files[name := f"{len(files)}/{PurePath(found.name).name}"] = found.text.encode()
            ephemerides.append(f"{name}={number}" if number else name)
    if config.radii:
        files[_RADII] = document(config.path(config.radii)).text.encode()
    settings = {
        name: getattr(config, name)
        for name in ("days", "threshold_km", "radius_m", "exclude_same_fleet")
    }
    return files, settings | {"ephemerides": ephemerides, "radii": _RADII if config.radii else None}


def catalog_files(catalog: Catalog) -> dict[str, bytes]:
    files = {_CATALOG: _encoded(omm_table(catalog), "csv")}
    if len(known := catalog.take((catalog.object_type != "") | (catalog.status != ""))):
        facts = {
            "NORAD_CAT_ID": known.norad,
            "OBJECT_TYPE": known.object_type,
            "OWNER": known.owner,
        }
        files[_SATCAT] = _encoded(Table(facts | {"OPS_STATUS_CODE": known.status}), "json")
    return files


@contextmanager
def laid_out(
    files: dict[str, bytes], settings: dict[str, Any]
) -> Iterator[tuple[Path, dict[str, Any]]]:
    """A scratch folder with the files, and the settings pointing into it."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for relative, data in files.items():
            path = folder.joinpath(
                *(part for part in PurePath(relative).parts if part not in ("/", ".."))
            )
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(data)
        paths = {"ephemerides": [folder / path for path in settings["ephemerides"]]}
        yield folder, settings | paths | {"radii": settings["radii"] and folder / _RADII}


def as_primary(numbers: list[int] | None) -> Any:
    """As an array, even none at all is a valid choice: the run goes on, and open encounters become unknown."""
    return None if numbers is None else np.array(numbers, int)


def repeat(database: Connection, run: int) -> Result:
    """Screen a stored run's inputs again, with its settings."""
    row = database.execute("SELECT start_us, settings FROM runs WHERE id = ?", (run,)).fetchone()
    if row is None:
        raise InputError(f"there is no run {run}; screener history lists them")
    stored = database.execute(
        "SELECT name, zlib FROM inputs JOIN blobs USING (digest) WHERE run = ?", (run,)
    )
    files = {name: zlib.decompress(data) for name, data in stored}
    with laid_out(files, json.loads(row[1])) as (folder, settings):
        catalog = load(*(folder / name for name in (_CATALOG, _SATCAT) if name in files))
        return screen(
            catalog,
            np.datetime64(row[0], "us"),
            **settings | {"primary": as_primary(settings["primary"])},
        )
