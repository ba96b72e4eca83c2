"""The element sets of `screener fit`: -o NAME.tle and -o NAME.omm.json."""

import os

import numpy as np

from screener.basics.errors import InputError
from screener.basics.time import HOUR_US, as_us, iso, to_us
from screener.cli.output import Outputs
from screener.cli.terminal import say
from screener.formats.elements.catalogs import write_catalog
from screener.formats.ephemerides.files import FORMATS, load_ephemeris, split_number
from screener.formats.ephemerides.opm import is_opm
from screener.formats.ephemerides.sp3 import is_sp3
from screener.formats.text.documents import documents
from screener.formats.tracking.observations import read_tracking
from screener.objects.catalog import parse_norad
from screener.orbits.fit_elements import ElementFit, fit_elements, set_behind_positions

SET_KINDS = ("tle", "omm.json")


def _is_only_an_ephemeris(file: str) -> bool:
    """SP3 is read as tracking, since it can also give an orbit with a covariance."""
    return any(
        known.fits(found) and not is_sp3(found) for found in documents(file) for known in FORMATS
    )


def set_without_orbit(
    file: str,
    outputs: Outputs,
    wanted: str | None,
    until: str | None,
    frame: str,
    predict_hours: float,
) -> ElementFit | None:
    """The set that the file gives directly: an ephemeris, an OPM, or positions made by SGP4."""
    path, _ = split_number(file)
    if not outputs.of_kind(*SET_KINDS) or not os.path.isfile(path):  # a pipe is read only once
        return None
    is_state = any(map(is_opm, documents(path)))
    if not is_state and not _is_only_an_ephemeris(path):
        name, tracking = read_tracking(file, wanted, frame)
        if until:
            tracking = tracking.take(as_us(tracking.time) <= to_us(until))
        return set_behind_positions(name, tracking)

    if not outputs.are_all(*SET_KINDS):
        raise InputError(
            f"{file}: an ephemeris gives only an element set; write .tle or .omm.json alone"
        )
    norad = parse_norad(wanted) if wanted else None
    if is_state:
        return fit_elements(file, until, hours=predict_hours, norad=norad)
    ephemeris = load_ephemeris(file)
    hours = (to_us(until) - ephemeris.span_us[0]) / HOUR_US if until else None
    return fit_elements(ephemeris, hours=hours, norad=norad)


def write_sets(outputs: Outputs, found: ElementFit) -> None:
    """Write the files, and say how near each stays to the path."""
    first, last = found.residuals.time[[0, -1]]
    for kind, sets, miss_m in (
        ("omm.json", found.catalog, found.residuals.miss_m),
        ("tle", found.tle_catalog, found.residuals.tle_miss_m),
    ):
        for path in outputs.of_kind(kind):
            write_catalog(path, sets)
            say(
                f"{path}: residual {np.sqrt(np.mean(miss_m**2)):,.1f} m RMS, "
                f"{miss_m.max():,.1f} m at most, from {iso(first)} to {iso(last)}"
            )
