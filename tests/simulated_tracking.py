"""Tracking of a known orbit, worked out without the fit's own models."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from support import seconds, times

import screener
from screener.basics import frames
from screener.basics.time import as_us
from screener.orbits import stations

EPOCH = "2020-03-01T00:00:00"
SITES = {"A": (10.0, 20.0, 100.0), "B": (-25.0, -10.0, 900.0)}
SIGMAS = {
    "range_km": 0.02,
    "range_rate_km_s": 1e-4,
    "right_ascension_deg": 0.02,
    "declination_deg": 0.02,
}


LIGHT_KM_S = 299792.458
ZENITH_DELAY_KM = 0.003


def site_gcrf_km(place, when):
    at_rest = np.append(stations.site_itrf_km(*place), [0, 0, 0])
    return frames.convert(at_rest, as_us(when), "itrf", "gcrf")[:, :3]


def light_time(leg_km):
    return (frames.length(leg_km) / LIGHT_KM_S * 1e9).astype("m8[ns]")


def range_and_line_km(path, place, received):
    """Exact light paths, solved on the trajectory itself. The site sees through the Earth."""
    down = up = np.zeros(len(received), "m8[ns]")
    for _ in range(3):
        bounce = received - down
        whole_us = bounce.astype("M8[us]")
        state = path.states_at(whole_us, "gcrf")
        craft_km = state[:, :3] + state[:, 3:] * seconds(bounce - whole_us)[:, None]
        down_km = craft_km - site_gcrf_km(place, received)
        up_km = craft_km - site_gcrf_km(place, (bounce - up).astype("M8[us]"))
        down = light_time(down_km)
        up = light_time(up_km)
    return (frames.length(down_km) + frames.length(up_km)) / 2, down_km


def exact_track(orbit, when):
    """Rows of time, station and the values that SIGMAS names."""
    path = orbit.ephemeris(times(when[0] - np.timedelta64(10, "m"), 200, 60))
    half_second = np.timedelta64(500, "ms")
    track = []
    for name, place in SITES.items():
        range_km, line = range_and_line_km(path, place, when)
        later_km, _ = range_and_line_km(path, place, when + half_second)
        earlier_km, _ = range_and_line_km(path, place, when - half_second)
        ascension = np.degrees(np.arctan2(line[:, 1], line[:, 0]))
        declination = np.degrees(np.arcsin(line[:, 2] / frames.length(line)))
        columns = (range_km + ZENITH_DELAY_KM, later_km - earlier_km, ascension, declination)
        track += zip(when, [name] * len(when), *columns, strict=True)
    return track


@dataclass(frozen=True)
class Campaign:
    truth: screener.Orbit
    when: np.ndarray
    stations: Path
    exact: list

    def write(self, seed, spoil=None):
        """A CSV file of the track with noise, after `spoil` has changed its rows."""
        random = np.random.default_rng(seed)
        track = [
            [time, name, *random.normal(values, list(SIGMAS.values()))]
            for time, name, *values in self.exact
        ]
        if spoil:
            track = spoil(track)
        records = [["time", "station", *SIGMAS], *track]
        path = self.stations.with_name("track.csv")
        path.write_text("".join(",".join(map(str, record)) + "\n" for record in records))
        return path


def simulate_campaign(folder):
    when = times(EPOCH, 10, 500)
    truth = screener.Orbit.from_elements(
        EPOCH, [26000, 0.05, 20, 150, 0, 0], drag_m2_kg=0.02, radiation_m2_kg=0.02
    )
    table = "".join(f"{name},{a},{b},{c}\n" for name, (a, b, c) in SITES.items())
    (folder / "stations.csv").write_text("name,latitude_deg,longitude_deg,altitude_m\n" + table)
    return Campaign(truth, when, folder / "stations.csv", exact_track(truth, when))
