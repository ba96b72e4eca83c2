"""One flight, and the text of ephemerides of it. Frames are turned by ERFA alone."""

from functools import cache

import erfa
import numpy as np
from flights import Flight, moment, planted_pass

import screener

PASS = planted_pass(np.random.default_rng(3))
SECONDS = np.arange(-900, 901, 60)
BETWEEN = np.array([-431.5, 0.25, 29, 500])
TT_DATE = (2461041.5, 69.184 / 86400)  # of time zero


@cache
def flight():
    """In GCRF."""
    return Flight(PASS.first)


def epochs(seconds=SECONDS):
    return np.datetime_as_string(moment(seconds)).tolist()


def turned(rotation, states):
    halves = [erfa.rxp(rotation, states[:, :3]), erfa.rxp(rotation, states[:, 3:])]
    return np.hstack(halves)


def data_lines(times, numbers):
    rows = zip(times, np.asarray(numbers).tolist(), strict=True)
    return [f"{time} " + " ".join(map(repr, row)) for time, row in rows]


def oem(states=None, times=None, after=(), **keywords):
    """`after` are the lines that follow the states."""
    times = times or epochs()
    meta = {
        "OBJECT_NAME": "OURS",
        "OBJECT_ID": 90001,
        "CENTER_NAME": "EARTH",
        "REF_FRAME": "GCRF",
        "TIME_SYSTEM": "UTC",
        "START_TIME": times[0],
        "STOP_TIME": times[-1],
    }
    lines = ["CCSDS_OEM_VERS = 2.0", "META_START"]
    lines += [f"{key} = {value}" for key, value in (meta | keywords).items()]
    lines += ["META_STOP", *data_lines(times, flight()(SECONDS) if states is None else states)]
    return "\n".join([*lines, *after]) + "\n"


def load(folder, text, name="ours.txt", suffix=""):
    (folder / name).write_text(text)
    return screener.load_ephemeris(f"{folder / name}{suffix}")


def error_m(ephemeris, frame="gcrf"):
    """The farthest that it is from the flight, between the samples."""
    offsets_km = ephemeris.states_at(moment(BETWEEN), frame) - flight()(BETWEEN)
    return 1e3 * np.linalg.norm(offsets_km[:, :3], axis=1).max()
