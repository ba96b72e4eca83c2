"""Fits of real low orbits: a day of positions, and the next day predicted."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from harness import SCRATCH, SHARED, race
from scipy.optimize import least_squares
from scipy.signal import lfilter
from scipy.stats import chi2

import screener
from screener.basics import frames
from screener.basics.time import to_utc
from screener.formats.ephemerides.sp3 import read_sp3
from screener.formats.text.documents import document

SATELLITES = ("sentinel-3a", "jason-1", "jason-2", "ajisai")
DAY = np.timedelta64(24, "h")
STEP = np.timedelta64(5, "m")
FIRST_STARTS = {"sentinel-3a": np.datetime64("2018-12-24T22:00:23")}
RECEIVER_SIGMA_M = 2.0
RECEIVER_MEMORY = 0.7  # the correlation of its errors from one fix to the next
# For the script's differences: well above the integrator's noise, in m, m/s and m2/kg.
NUDGES = np.repeat([10, 0.01, 0.01], [3, 3, 2])


@dataclass(frozen=True)
class Arc:
    """A day of GCRF positions to fit, and the day after it."""

    times: np.ndarray
    position_km: np.ndarray
    later_times: np.ndarray
    later_km: np.ndarray

    def write(self, sigma_m=0.0, seed=0, memory=0.0):
        """The first day as a CSV file. Any noise is stated in it."""
        noise_km = np.random.default_rng(seed).normal(0, sigma_m / 1e3, self.position_km.shape)
        noise_km = lfilter([(1 - memory**2) ** 0.5], [1, -memory], noise_km, axis=0)
        lines = [
            f"{time},{x},{y},{z},{sigma_m or ''}\n"
            for time, (x, y, z) in zip(self.times, self.position_km + noise_km, strict=True)
        ]
        path = SCRATCH / "positions.csv"
        path.write_text("time,x_km,y_km,z_km,sigma_m\n" + "".join(lines))
        return path

    def rms_m(self, predicted_km):
        return 1e3 * np.sqrt(np.mean(frames.length(predicted_km - self.later_km) ** 2))

    def squared_sigmas(self, predicted_km, covariances):
        """Each error's squared Mahalanobis distance."""
        errors_km = predicted_km - self.later_km
        weighted = np.linalg.solve(covariances[:, :3, :3], errors_km[..., None])[..., 0]
        return (errors_km * weighted).sum(axis=1)


@cache
def arcs_of(satellite):
    """Arcs that start a day apart, with a position about every five minutes."""
    _, samples = read_sp3(document(SHARED / "precise" / f"{satellite}.sp3.gz"), None, "")
    times_us = to_utc(samples.times_us, samples.system)
    states = np.pad(samples.values[:, :3], ((0, 0), (0, 3)))
    position_km = frames.convert(states, times_us, samples.frame, "gcrf")[:, :3]
    times = times_us.astype("M8[us]")
    first = np.searchsorted(times, FIRST_STARTS.get(satellite, times[0]))
    chosen = slice(first, None, max(STEP // (times[1] - times[0]), 1))
    times = times[chosen]
    position_km = position_km[chosen]

    arcs = []
    for start in np.arange(times[0], times[-1] - 1.9 * DAY, DAY):
        fitted = (times >= start) & (times <= start + DAY)
        later = (times > start + DAY) & (times <= start + 2 * DAY)
        arcs.append(Arc(times[fitted], position_km[fitted], times[later], position_km[later]))
    return arcs


def ours(arc, sigma_m=0.0, seed=0, model="precise", memory=0.0):
    """The predicted positions, and the covariances of the states."""
    orbit = screener.fit(arc.write(sigma_m, seed, memory), frame="gcrf", model=model).orbit
    states, covariances = orbit.states_and_covariances_at(arc.later_times, "gcrf")
    return states[:, :3], covariances


def satkit_script(arc):
    """The predicted positions, from satkit under SciPy: a state, drag and radiation."""
    import satkit

    settings = satkit.propsettings(
        gravity_degree=70, gravity_model=satkit.gravmodel.jgm3, rel_error=1e-11, abs_error=1e-6
    )
    fitted = [satkit.time.from_rfc3339(f"{time}Z") for time in arc.times]
    later = [satkit.time.from_rfc3339(f"{time}Z") for time in arc.later_times]

    def positions_m(unknowns, instants):
        craft = satkit.satproperties(cdaoverm=unknowns[6], craoverm=unknowns[7])
        flown = satkit.propagate(
            unknowns[:6], fitted[0], instants[-1], propsettings=settings, satproperties=craft
        )
        return np.array(flown.interp(instants))[:, :3]

    def misses_m(unknowns, count):
        return (positions_m(unknowns, fitted[:count]) - 1e3 * arc.position_km[:count]).ravel()

    def slopes(unknowns, count):
        nudged_m = [misses_m(unknowns + nudge, count) for nudge in np.diag(NUDGES)]
        return (nudged_m - misses_m(unknowns, count)).T / NUDGES

    first_m, second_m = 1e3 * arc.position_km[:2]
    rate_rad_s = (frames.MU_KM3_S2 / frames.length(arc.position_km[0]) ** 3) ** 0.5
    angle_rad = rate_rad_s * (fitted[1] - fitted[0]).seconds
    circling_m_s = rate_rad_s * (second_m - first_m * np.cos(angle_rad)) / np.sin(angle_rad)
    state = least_squares(
        lambda state: misses_m([*state, 0.02, 0.02], 20), [*first_m, *circling_m_s], x_scale="jac"
    ).x
    found = least_squares(
        misses_m,
        [*state, 0.02, 0.02],
        args=[len(fitted)],
        jac=slopes,
        x_scale=NUDGES,
        bounds=([-np.inf] * 6 + [1e-4] * 2, [np.inf] * 6 + [0.2] * 2),
        ftol=1e-2,
        max_nfev=8,
    )
    return positions_m(found.x, later) / 1e3


def orbits():
    """A day of positions fitted and the next predicted, beside a satkit script."""
    if not (SHARED / "precise").exists():
        yield "skipped: it needs ../shared/precise"
        return
    for satellite in SATELLITES:
        arc = arcs_of(satellite)[0]
        (ours_s, peer_s), ((ours_km, _), peer_km) = race(
            partial(ours, arc), partial(satkit_script, arc), rounds=1
        )
        yield (
            f"{satellite}: {arc.rms_m(ours_km):.1f} m RMS in {ours_s:.1f} s; the script's "
            f"{arc.rms_m(peer_km):.1f} m in {peer_s:.1f} s; {ours_s / peer_s:.2f} of its time"
        )


def covariances():
    """How often the next day's true positions lie inside the predicted 95% ellipsoid."""
    if not (SHARED / "precise").exists():
        yield "skipped: it needs ../shared/precise"
        return
    for sigma_m, memory in (
        (0.0, 0.0),
        (RECEIVER_SIGMA_M, 0.0),
        (RECEIVER_SIGMA_M, RECEIVER_MEMORY),
    ):
        shares = []
        for satellite in SATELLITES:
            arcs = arcs_of(satellite)
            errors_m = []
            for seed, arc in enumerate(arcs):
                predicted_km, spread = ours(arc, sigma_m, seed, memory=memory)
                errors_m.append(arc.rms_m(predicted_km))
                shares.append(np.mean(arc.squared_sigmas(predicted_km, spread) < chi2.ppf(0.95, 3)))
            yield (
                f"{satellite}, {len(arcs)} arcs: {np.median(errors_m):.1f} m RMS at the median, "
                f"{max(errors_m):.1f} at worst; {np.mean(shares[-len(arcs) :]):.0%} inside"
            )
        yield (
            f"with {sigma_m:g} m of noise, correlated by {memory:g}, {len(shares)} arcs: "
            f"{np.mean(shares):.1%} inside"
        )
