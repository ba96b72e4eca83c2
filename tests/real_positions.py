"""Precise orbits of real satellites, written as a receiver's log."""

from functools import cache

import numpy as np
from support import shared

from screener.basics import frames
from screener.basics.time import to_utc
from screener.formats.ephemerides.sp3 import read_sp3
from screener.formats.text.documents import document


@cache
def precise_orbit(satellite):
    """Times a minute apart, and ITRF positions in km."""
    _, samples = read_sp3(document(shared(f"precise/{satellite}.sp3.gz")), None, "")
    return to_utc(samples.times_us, samples.system).astype("M8[us]"), samples.values[:, :3]


def write_log(folder, times, position_km, sigma_m=""):
    """With a sigma, the positions get that much noise."""
    noise_km = np.random.default_rng(0).normal(0, (sigma_m or 0) / 1e3, position_km.shape)
    lines = [
        f"{time},{x},{y},{z},{sigma_m}\n"
        for time, (x, y, z) in zip(times, position_km + noise_km, strict=True)
    ]
    path = folder / "log.csv"
    path.write_text("time,x_km,y_km,z_km,sigma_m\n" + "".join(lines))
    return path


def misses_m(orbit, times, itrf_km):
    return 1e3 * frames.length(orbit.states_at(times, "itrf")[:, :3] - itrf_km)
