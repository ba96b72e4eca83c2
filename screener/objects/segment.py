"""An unbroken run of samples: checked, turned to TEME, and ready to interpolate."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import SECOND_US, iso
from screener.objects import interpolation
from screener.objects.interpolation import Stencils

_LOWEST_KM = 6081
_HIGHEST_KM = 1.644e6
_FASTEST_KM_S = 200
_MOST_VELOCITY_MISMATCH = 0.01
_RTN_NAMES = ("rtn", "rsw", "ric", "uvw")


@dataclass(frozen=True)
class Segment:
    """Samples in TEME that may be interpolated together, to be used from `begin_us` to `end_us`."""

    times_us: Array
    states: Array
    stencils: Stencils
    begin_us: int
    end_us: int
    low_km: float  # bounds on the geocentric radius
    high_km: float
    covariance_us: Array = field(default_factory=lambda: np.empty(0, np.int64))
    covariance_rtn: Array = field(default_factory=lambda: np.empty((0, 6, 6)))

    def states_at(self, times_us: Array) -> Array:
        """TEME states (n, 6) at times among the samples."""
        return interpolation.interpolate(self.times_us, self.states, self.stencils, times_us)

    def covariance_rtn_at(self, times_us: Array) -> Array:
        """Covariances (n, 6, 6) at times among those that have one.

        A weighted mean of two valid covariances is valid, and in RTN they change slowly.
        """
        count = len(self.covariance_us)
        weight, whole = np.modf(np.interp(times_us, self.covariance_us, np.arange(count)))
        rows = whole.astype(int)
        before = self.covariance_rtn[rows]
        after = self.covariance_rtn[np.minimum(rows + 1, count - 1)]
        return np.asarray(before + weight[:, None, None] * (after - before))


def _check_samples(times_us: Array, samples: Array, fewest: int) -> None:
    def refuse(wrong: Array, cause: str) -> None:
        if wrong.any():
            raise InputError(f"the sample at {iso(times_us[wrong.argmax()])} {cause}")

    if len(times_us) < fewest:
        raise InputError(
            f"{len(times_us)} samples are too few to interpolate; give at least {fewest}"
        )
    steps_us = np.diff(times_us, prepend=times_us[0] - 1)
    refuse(steps_us <= 0, "does not follow the one before; sort the samples")
    refuse(np.asarray(~np.isfinite(samples).all(axis=1)), "is not a number; remove it")
    radius_km = frames.length(samples[:, :3])
    refuse((radius_km <= _LOWEST_KM) | (radius_km >= _HIGHEST_KM), "is not in Earth orbit; give km")
    refuse(frames.length(samples[:, 3:]) >= _FASTEST_KM_S, "is too fast for Earth orbit; give km/s")


def _teme_states(times_us: Array, samples: Array, frame: str) -> Array:
    if samples.shape[1] == 6:
        return frames.convert(samples, times_us, frame, "teme").copy()
    at_rest = np.hstack([samples, np.zeros_like(samples)])
    position_km = frames.convert(at_rest, times_us, frame, "teme")[:, :3]
    return np.hstack([position_km, interpolation.slopes_km_s(times_us, position_km)])


def _arcs_deg(times_us: Array, radius_km: Array) -> Array:
    """How far a circular orbit would turn in each step, at the step's lower end."""
    rate_rad_s = np.sqrt(frames.MU_KM3_S2 / radius_km**3)
    step_s = np.diff(times_us) / SECOND_US
    return np.asarray(np.degrees(np.maximum(rate_rad_s[1:], rate_rad_s[:-1]) * step_s))


def _check_steps(times_us: Array, arc_deg: Array, most_deg: float) -> None:
    worst = arc_deg.argmax()
    if arc_deg[worst] > most_deg:
        step_s = (times_us[worst + 1] - times_us[worst]) / SECOND_US
        raise InputError(
            f"the step of {step_s:g} s after {iso(times_us[worst])} is too coarse to interpolate; "
            f"give steps under {step_s * most_deg / arc_deg[worst]:.0f} s there"
        )


def _check_velocities(times_us: Array, states: Array, arc_deg: Array) -> None:
    """The chord of a step must agree with its mean velocity, but for the bend of the orbit."""
    step_s = np.diff(times_us) / SECOND_US
    along_chord_km_s = np.diff(states[:, :3], axis=0) / step_s[:, None]
    mean_km_s = (states[1:, 3:] + states[:-1, 3:]) / 2
    speed_km_s = frames.length(states[1:, 3:]).clip(1e-3)
    mismatch = frames.length(along_chord_km_s - mean_km_s) / speed_km_s
    from_bend = np.radians(arc_deg) ** 2 / 6
    if np.median(mismatch - from_bend) > _MOST_VELOCITY_MISMATCH:
        raise InputError(
            "the velocities do not match the positions; check the frame, and give km and km/s"
        )


def make_segment(
    times_us: Array, samples: Array, frame: str, useable_us: Sequence[int] | None = None
) -> Segment:
    """Check samples of position (n, 3) or state (n, 6), and choose their polynomials."""
    has_velocity = samples.shape[1] == 6
    _check_samples(times_us, samples, 2 if has_velocity else interpolation.LAGRANGE_SAMPLES)
    states = _teme_states(times_us, samples, frame)
    radius_km = frames.length(states[:, :3])
    arc_deg = _arcs_deg(times_us, radius_km)
    most_deg = interpolation.MOST_HERMITE_DEG if has_velocity else interpolation.MOST_LAGRANGE_DEG
    _check_steps(times_us, arc_deg, most_deg)
    _check_velocities(times_us, states, arc_deg)

    begin_us, end_us = np.clip(useable_us or times_us[[0, -1]], times_us[0], times_us[-1])
    if begin_us >= end_us:
        raise InputError("the useable span holds no samples; check its start and stop times")
    # Between samples the radius cannot bend faster than gravity pulls.
    sag_km = 1 + (radius_km[1:] * np.radians(arc_deg) ** 2).max() / 8
    return Segment(
        times_us=times_us,
        states=states,
        stencils=interpolation.choose_stencils(times_us, states, arc_deg, has_velocity),
        begin_us=int(begin_us),
        end_us=int(end_us),
        low_km=radius_km.min() - sag_km,
        high_km=radius_km.max() + sag_km,
    )


def _covariance_in_rtn(segment: Segment, times_us: Array, covariance: Array, frame: str) -> Array:
    if frame.lower() in _RTN_NAMES:
        return covariance
    states = segment.states_at(times_us)
    rtn_axes = frames.rtn_axes(states)
    if frame.lower() == "tnw":
        tangent = frames.unit(states[:, 3:])
        pole = rtn_axes[:, 2]
        to_teme = frames.both_halves(np.stack([tangent, np.cross(pole, tangent), pole], axis=-1))
    else:
        to_teme = frames.transform(times_us, frames.frame_named(frame), "teme")
    return frames.carry(frames.both_halves(rtn_axes) @ to_teme, covariance)


def with_covariance(segment: Segment, times_us: Array, covariance: Array, frame: str) -> Segment:
    """Add covariances (n, 6, 6) in km and km/s, given in `rtn`, `tnw` or a named frame."""
    inside = (times_us >= segment.times_us[0]) & (times_us <= segment.times_us[-1])
    times_us = times_us[inside]
    covariance = covariance[inside]
    variances = np.diagonal(covariance, axis1=1, axis2=2)
    if not np.isfinite(covariance).all() or (variances < 0).any():
        raise InputError("a covariance has a negative or missing variance; mend or remove it")
    in_rtn = _covariance_in_rtn(segment, times_us, covariance, frame)

    all_us = np.concatenate([segment.covariance_us, times_us])
    all_rtn = np.concatenate([segment.covariance_rtn, in_rtn])
    sorted_us, rows = np.unique(all_us, return_index=True)
    return replace(segment, covariance_us=sorted_us, covariance_rtn=all_rtn[rows])
