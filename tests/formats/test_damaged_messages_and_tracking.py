"""Seeded damage to each reader of messages, element sets and tracking. It may lose only a part."""

import random

import cdms
import numpy as np
import pytest
import tdms
from clean_catalog import KINDS, written
from support import times

import screener
from screener.formats.tracking.gravity import read_icgem
from screener.formats.tracking.observations import read_stations, read_tracking

pytestmark = pytest.mark.filterwarnings("error")

WHEN = times("2020-03-01", 6, 10)
SEGMENTS = (
    (
        {"RANGE_UNITS": "s", "RANGE_MODULUS": 0.5, "RECEIVE_DELAY_1": 1e-6},
        [("RANGE", time, 0.01) for time in WHEN],
    ),
    (
        {"INTEGRATION_INTERVAL": 10, "INTEGRATION_REF": "END", "ANGLE_TYPE": "AZEL"},
        [(key, time, 1.5) for time in WHEN[:3] for key in ("DOPPLER_INTEGRATED", "ANGLE_1")],
    ),
    ({"PARTICIPANT_2": "UTC"}, [("CLOCK_BIAS", WHEN[0], 0.01), ("CLOCK_DRIFT", WHEN[0], 1e-9)]),
)
FILLINGS = ("", "-", "9", "e99", "9e308", "nan", "\n", '"', "<", ",", "=", " ", "[", "\0", "²")


def lines(header, form):
    return "\n".join([header, *(form.format(time=t, k=k) for k, t in enumerate(WHEN, 2))]) + "\n"


def tracking(path):
    return read_tracking(path, None, "itrf")[1].value


def field(path):
    return read_icgem(path).normalised


def assessed(path):
    found = screener.assess(path)
    assert all(found.note[np.isnan(found.pc)])
    return found.pc[~np.isnan(found.pc)]


TWO_CDMS = [{}, {"TCA": "2026-03-05T00:00:00"}]
READERS = {
    "tdm.kvn": (tracking, tdms.kvn(*SEGMENTS)),
    "tdm.xml": (tracking, tdms.xml(*SEGMENTS)),
    "angles.csv": (
        tracking,
        lines("time,station,range_km,azimuth_deg", "{time},A,80{k}.5,1{k}.25"),
    ),
    "positions.csv": (
        tracking,
        lines("time,frame,x_km,y_km,z_km,sigma_m", "{time},ITRF,7000.5,{k}.25,-8.75,2.5"),
    ),
    "lines.txt": (tracking, lines("# A pass", "{time} AZ_EL A 1{k}.5 2{k}.5")),
    "stations.csv": (
        lambda path: read_stations(path).latitude_deg,
        lines("name,latitude_deg,longitude_deg,altitude_m", "S{k},1{k}.5,-2{k}.5,670.5"),
    ),
    "field.gfc": (
        field,
        lines(
            "earth_gravity_constant 3.986e14\nradius 6378137\nmax_degree 7\nnorm unnormalized\n"
            "end_of_head\ngfc 2 0 -1.0826e-3 0",
            "gfc {k} 1 1.5e-7 -2.5e-7",
        ),
    ),
    **{f"sets.{kind}": (lambda path: screener.load(path).bstar, written(kind)) for kind in KINDS},
    **{f"cdm.{kind}": (assessed, spell(TWO_CDMS)) for kind, spell in cdms.SPELLINGS.items()},
}


def damaged(text, dice):
    """Cut short, with a line lost or repeated, or with characters changed."""
    at = dice.randrange(len(text))
    way = dice.randrange(6)
    if way == 0:
        return text[:at]
    if way == 1:
        parts = text.splitlines(keepends=True)
        parts[dice.randrange(len(parts))] = dice.choice(["", dice.choice(parts)])
        return "".join(parts)
    return text[:at] + dice.choice(FILLINGS) + text[at + dice.choice([0, 1, 1, 40]) :]


@pytest.mark.parametrize("name", READERS)
def test_damage_gives_finite_numbers_or_an_error_that_names_the_file(tmp_path, name):
    read, text = READERS[name]
    path = tmp_path / name
    dice = random.Random(name)
    read_count = 0
    causes = []
    for _ in range(60):
        path.write_text(damaged(text, dice))
        try:
            assert np.isfinite(read(path)).all()
            read_count += 1
        except screener.InputError as error:
            causes.append(str(error))
    assert all(name in cause for cause in causes)
    assert read_count > 10
