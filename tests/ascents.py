"""A launch in closed form: two stages from a pad to a circular orbit. And a plain scan of it."""

import erfa
import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist
from sgp4.api import WGS72, Satrec, SatrecArray

import screener

MU_KM3_S2 = 398600.4418
PAD_RADIUS_KM = 6373.3
SPIN_RAD_S = 2 * np.pi * 1.00273790935 / 86400
SCAN_STEP_S = 10
INSERTION_S = 540
# The push along the track, relative to the first stage's, from each time on.
PUSHES = {0: 1.0, 153: 0.0, 164: 0.8}


def ascent_states(flight_s, altitude_km=550, inclination_deg=53):
    """TEME states (n, 6)."""
    radius_km = 6378.137 + altitude_km
    powered_s = np.minimum(flight_s, INSERTION_S)
    jumps = np.diff(list(PUSHES.values()), prepend=0)
    since_s = (powered_s[:, None] - list(PUSHES)).clip(0)
    scale = np.sqrt(MU_KM3_S2 / radius_km**3) / ((INSERTION_S - np.array(list(PUSHES))) @ jumps)
    rate = scale * since_s @ jumps
    angle = 0.64 + scale * since_s**2 @ jumps / 2 + rate * (flight_s - powered_s)
    share = powered_s / INSERTION_S
    radius = PAD_RADIUS_KM + (radius_km - PAD_RADIUS_KM) * share**2 * (3 - 2 * share)
    climb = (radius_km - PAD_RADIUS_KM) * 6 * share * (1 - share) / INSERTION_S

    tilt = np.radians(inclination_deg)
    plane = np.array([[1, 0, 0], [0, np.cos(tilt), np.sin(tilt)]])
    up = np.column_stack([np.cos(angle), np.sin(angle)]) @ plane
    ahead = np.column_stack([-np.sin(angle), np.cos(angle)]) @ plane
    velocity = climb[:, None] * up + (radius * rate)[:, None] * ahead
    return np.hstack([radius[:, None] * up, velocity])


def ascent(liftoff, hours=3, step_s=1, **orbit):
    flight_s = np.arange(0, hours * 3600 + step_s / 2, step_s)
    moments = np.datetime64(liftoff, "us") + (flight_s * 1e6).astype("m8[us]")
    return screener.Ephemeris(None, moments, ascent_states(flight_s, **orbit), name="VEHICLE")


def turned(vectors, angle_rad):
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    x, y, z = vectors.T
    return np.column_stack([cos * x - sin * y, sin * x + cos * y, z])


def _floor_s(orbit):
    flight_s = np.arange(0, INSERTION_S, 0.1)
    _, _, height_m = erfa.gc2gd(erfa.WGS84, 1000 * ascent_states(flight_s, **orbit)[:, :3])
    return np.interp(150e3, height_m, flight_s)


def _satellites(catalog):
    satellites = []
    for row in catalog:
        satellite = Satrec()
        days = (row["epoch"] - np.datetime64("1949-12-31")) / np.timedelta64(1, "D")
        names = ("perigee_deg", "inclination_deg", "anomaly_deg", "node_deg")
        perigee, tilt, anomaly, node = (np.radians(row[name]) for name in names)
        motion = row["mean_motion_rev_day"] * 2 * np.pi / 1440
        shape = (row["eccentricity"], perigee, tilt, anomaly, motion, node)
        satellite.sgp4init(WGS72, "i", 1, days, row["bstar"], 0, 0, *shape)
        satellites.append(satellite)
    return SatrecArray(satellites)


def scan(catalog, reach_km, start, window_s, flight_s, every_s, **orbit):
    """Tries every lift-off against every object, with the `sgp4` package and `ascent_states`.

    Gives the least distance by (row, number of the lift-off), where it is under reach + 1 km.
    """
    floor_s = _floor_s(orbit)
    satellites = _satellites(catalog)
    day = 2440587.5 + (np.datetime64(start, "us") - np.datetime64(0, "us")) / np.timedelta64(1, "D")
    rough_s = np.arange(0, window_s + SCAN_STEP_S, SCAN_STEP_S)
    per_step = round(SCAN_STEP_S / every_s)
    # In half a step a pair closes by up to 90 km, and half a step's delay moves the vehicle 45 km.
    net_km = reach_km + 135

    def vehicle(liftoff_s, time_s):
        """Also the time that it stands for, which is within the flight."""
        into_s = (time_s - liftoff_s).clip(floor_s, flight_s)
        states = ascent_states(into_s, **orbit)
        shifted = [turned(half, SPIN_RAD_S * liftoff_s) for half in np.hsplit(states, 2)]
        return *shifted, liftoff_s + into_s

    least_km = {}
    for time_s in np.arange(0, window_s + flight_s + SCAN_STEP_S, SCAN_STEP_S):
        errors, position, velocity = satellites.sgp4(np.array([day]), np.array([time_s / 86400]))
        position, velocity = position[:, 0], velocity[:, 0]
        is_aloft = (time_s - rough_s > floor_s - 11) & (time_s - rough_s < flight_s + 11)
        liftoffs_s = rough_s[is_aloft]
        if not len(liftoffs_s):
            continue
        places = vehicle(liftoffs_s, time_s)[0]
        rows = np.flatnonzero((errors[:, 0] == 0) & (np.linalg.norm(position, axis=1) < 7600))
        near_km = cKDTree(places).query(position[rows], distance_upper_bound=net_km.max())[0]
        rows = rows[near_km < net_km[rows]]
        which, rough = np.nonzero(cdist(position[rows], places) < net_km[rows, None])
        first = np.rint(liftoffs_s[rough] / every_s).astype(int) - per_step // 2
        number = (first[:, None] + np.arange(per_step)).ravel()
        rows = rows[which].repeat(per_step)
        in_window = (number >= 0) & (number * every_s <= window_s)
        rows, number = rows[in_window], number[in_window]

        at_s = np.full(len(rows), float(time_s))
        gravity = -MU_KM3_S2 * position[rows] / np.linalg.norm(position[rows], axis=1)[:, None] ** 3
        for _ in range(3):
            place, speed, at_s = vehicle(number * every_s, at_s)
            later_s = (at_s - time_s)[:, None]
            offset = position[rows] + later_s * (velocity[rows] + gravity * later_s / 2) - place
            closing = velocity[rows] + gravity * later_s - speed
            at_s = at_s - (offset * closing).sum(axis=1) / (closing**2).sum(axis=1)
            at_s = at_s.clip(time_s - SCAN_STEP_S / 2, time_s + SCAN_STEP_S / 2)
        miss_km = np.linalg.norm(offset, axis=1)
        is_near = (miss_km < reach_km[rows] + 1) & (np.abs(later_s[:, 0]) <= SCAN_STEP_S / 2 + 1e-6)
        for *key, km in zip(
            *(one[is_near].tolist() for one in (rows, number, miss_km)), strict=True
        ):
            least_km[*key] = min(km, least_km.get(tuple(key), np.inf))
    return least_km


def disagreements(closures, catalog, reach_km, least_km, every_s, tolerance_km=0.003):
    """The lift-offs that the scan closes and `closures` do not, and the other way round."""
    row_of = {norad: row for row, norad in enumerate(catalog.norad.tolist())}
    step = np.timedelta64(round(every_s * 1e6), "us")
    firsts = -((closures.start - closures.closed_from) // step)
    lasts = (closures.closed_to - closures.start) // step
    closed = {
        (row_of[norad], number)
        for norad, first, last in zip(closures.norad.tolist(), firsts, lasts, strict=True)
        for number in range(first, last + 1)
    }
    inside = {key for key, km in least_km.items() if km < reach_km[key[0]] - tolerance_km}
    extra = {key for key in closed if least_km.get(key, np.inf) > reach_km[key[0]] + tolerance_km}
    return inside - closed, extra
