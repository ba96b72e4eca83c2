import gzip
from importlib.resources import files

import numpy as np
import pytest
from sgp4.api import Satrec, SatrecArray
from support import CATALOGS, COLLISION, real_catalog, shared, times

import screener
from screener.backends.jobs import element_job
from screener.backends.reference_paths import element_paths
from screener.basics import frames
from screener.basics.status import Status
from screener.basics.time import as_us, julian

BACK_TO_LIFE = """1 45110U 20007A   23232.80903846 0.00110000  00000-0  32750-2 0    04
2 45110  69.9913 111.5649 0009740 159.9373 200.0626 15.34502222    06
"""


def host(states):
    """States (objects, times, 6) and statuses (objects, times), from any back end."""
    table = states.to_table()
    values = np.column_stack([table[name] for name in table.columns[2:8]])
    values = values.reshape(len(states.norad), len(states.time), 6)
    return values, states.status.get() if states.backend == "cuda" else states.status


def test_the_sgp4_packages_verification_cases(backend):
    lines = [
        line
        for line in (files("sgp4") / "SGP4-VER.TLE").read_text().splitlines()
        if line[:2] in ("1 ", "2 ")
    ]
    agreed_statuses = set()
    for first, second in zip(lines[::2], lines[1::2], strict=True):
        satrec = Satrec.twoline2rv(first, second[:69])
        begin, end, step = map(float, second[69:].split())
        if satrec.no_kozai * 229.2 < 0.001:
            continue  # refused at loading; the package refuses it at its first step
        catalog = screener.load(f"{first}\n{second[:69]}\n", ignore_checksums=True)
        minutes = np.arange(begin, end, step)
        when = catalog.epoch[0] + np.rint(minutes * 60e6).astype("m8[us]")
        states, status = host(screener.propagate(catalog, when, backend=backend))
        judge = screener.propagate(catalog, when, backend="reference")
        assert status.tolist() == judge.status.tolist()
        for k, minute in enumerate(minutes):
            error, position, velocity = satrec.sgp4_tsince(np.rint(minute * 60e6) / 60e6)
            if status[0, k] == Status.OK:
                assert not error
                assert np.abs(states[0, k] - (*position, *velocity)).max() < 1e-5
            if status[0, k] == error:
                agreed_statuses.add(error)
    assert agreed_statuses >= {0, 1, 4, 6}


@pytest.mark.parametrize("date", CATALOGS)
def test_every_real_object_for_a_week_either_side(date):
    catalog = real_catalog(date)
    when = times(np.datetime64(date) - np.timedelta64(7, "D"), 30, 14 * 86400 / 29)
    found = screener.propagate(catalog, when)
    if "tle" in CATALOGS[date]:  # straight from the text, so that our reader is judged too
        lines = (
            gzip.decompress(shared(f"catalogs/{CATALOGS[date]}").read_bytes()).decode().splitlines()
        )
        satrecs = list(map(Satrec.twoline2rv, lines[::2], lines[1::2]))
        errors, position, velocity = SatrecArray(satrecs).sgp4(*julian(as_us(when)))
    else:
        paths = element_paths(element_job(catalog, 0, 0).tracks)
        errors, position, velocity = map(
            np.array, zip(*(path.states(as_us(when)) for path in paths), strict=True)
        )
    found, status = host(found)
    alive = status == Status.OK
    ended = status.any(axis=1)
    assert not errors[alive].any()
    assert np.linalg.norm(found[..., :3] - position, axis=2)[alive].max() < 1e-5
    assert np.linalg.norm(found[..., 3:] - velocity, axis=2)[alive].max() < 1e-7
    judge = screener.propagate(catalog.take(ended), when, backend="reference")
    assert np.array_equal(judge.status, status[ended])


def test_decay_is_final(backend):
    satrec = Satrec.twoline2rv(*BACK_TO_LIFE.splitlines())
    catalog = screener.load(BACK_TO_LIFE)
    assert satrec.sgp4_tsince(800 * 1440)[0] == 0
    late = catalog.epoch[0] + np.timedelta64(800, "D")
    states, status = host(screener.propagate(catalog, [late], backend=backend))
    assert status[0, 0] == Status.DECAYED
    assert np.isnan(states).all()
    (retired,) = screener.screen(catalog, late, backend=backend).retired
    minutes = (retired["time"] - catalog.epoch[0]) / np.timedelta64(1, "m")
    assert [satrec.sgp4_tsince(minutes + shift)[0] for shift in (-0.001, 0.001)] == [0, 6]
    assert not any(
        satrec.sgp4_tsince(minute)[0] for minute in np.arange(minutes - 5000, minutes - 0.1, 0.25)
    )


def test_frames_on_every_back_end(backend):
    when = times("2009-02-10", 5, 600)
    teme = host(screener.propagate(COLLISION, when, backend="reference"))[0]
    for frame in frames.FRAMES:
        found = host(screener.propagate(COLLISION, when, frame=frame, backend=backend))[0]
        assert found == pytest.approx(frames.convert(teme, as_us(when), "teme", frame), abs=1e-6)


def test_vallados_sgp4_example_in_j2000():
    tle = "1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753\n"
    catalog = screener.load(
        tle + "2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667"
    )
    state = host(
        screener.propagate(catalog, catalog.epoch + np.timedelta64(3, "D"), frame="eme2000")
    )[0][0, 0]
    # The book cuts nutation short, which by itself moves its answer 1.2 m.
    assert np.linalg.norm(state[:3] - [-9059.9413786, 4659.6972000, 813.9588875]) < 2e-3
