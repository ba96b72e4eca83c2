"""Four faultless element sets, and their text in each format, for tests to spoil."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from support import COLLISION, ROOT

import screener
from screener.formats.elements.catalogs import write_catalog
from screener.objects.catalog import COLUMNS

KINDS = ("tle", "csv", "json", "xml", "kvn")
CLEAN = screener.load(COLLISION, ROOT / "catalogs" / "cerise-1996.tle")


def same(found, wanted, columns=tuple(COLUMNS)):
    return all(np.array_equal(found[name], wanted[name]) for name in columns)


def written(kind, catalog=CLEAN):
    """The catalog's text in one of KINDS."""
    with TemporaryDirectory() as folder:
        path = Path(folder) / f"x.{kind}"
        write_catalog(path, catalog)
        return path.read_text()
