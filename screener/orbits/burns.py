"""`screener.Burn`: a manoeuvre that an orbit flies through."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError, check_range
from screener.basics.table import Array
from screener.basics.time import TimeLike, to_us
from screener.orbits.flight import Push, elapsed_s

BURN_SIZE = 4  # parameters of a fit: the change of velocity, and the start

_MOMENT_S = 60  # a long burn is weighed as so many impulses
_MOST_MOMENTS = 200
_USUAL_ERROR_SHARE = 0.05
_UNSIZED_SIGMA_KM_S = 0.1
_M_PER_KM = 1000
_MOST_DV_M_S = 10_000
_LONGEST_S = 366 * 86400


@dataclass(frozen=True)
class Burn:
    """A change of velocity that starts at `time`, at once or spread evenly over `duration_s`.

    `frame` is `rtn` (radial, in-track and cross-track, turning with the orbit) or an inertial one.
    `sigma_m_s` is its doubt on each axis. Without one, an Orbit takes it as exact, and `fit`
    doubts it by 5%, or finds it from the data alone if it has no size.
    """

    time: TimeLike
    dv_m_s: Sequence[float] | Array = (0.0, 0.0, 0.0)
    duration_s: float = 0.0
    frame: str = "rtn"
    sigma_m_s: float | None = None

    def push(self, epoch_us: int) -> Push:
        """This burn, checked, on the clock of a force model."""
        time_us = to_us(self.time)
        dv_m_s = np.asarray(self.dv_m_s, float)
        if dv_m_s.shape != (3,):
            raise InputError("a burn's dv_m_s has three parts: radial, in-track and cross-track")
        check_range("a burn's size in m/s", float(frames.length(dv_m_s)), 0, _MOST_DV_M_S)
        check_range("a burn's duration_s", self.duration_s, 0, _LONGEST_S)
        check_range("a burn's sigma_m_s", self.sigma_m_s or 0, 0, _MOST_DV_M_S)
        in_rtn = self.frame.lower() == "rtn"
        if not in_rtn:
            dv_m_s = (
                frames.transform(time_us, frames.frame_named(self.frame), "gcrf")[:3, :3] @ dv_m_s
            )
        (start_s,) = elapsed_s(np.array([time_us]), epoch_us)
        sigma_km_s = (self.sigma_m_s or 0) / _M_PER_KM
        return Push(start_s, self.duration_s, dv_m_s / _M_PER_KM, in_rtn, sigma_km_s)

    def push_to_fit(self, epoch_us: int) -> Push:
        """The same, with the doubt that a fit gives it."""
        push = self.push(epoch_us)
        if self.sigma_m_s is not None:
            return push
        size_km_s = float(frames.length(push.dv_km_s))
        return replace(push, sigma_km_s=_USUAL_ERROR_SHARE * size_km_s or _UNSIZED_SIGMA_KM_S)


def moments_s(push: Push) -> Array:
    """The times of the impulses that together act as a burn does."""
    count = min(int(push.duration_s // _MOMENT_S) + 1, _MOST_MOMENTS)
    return push.start_s + push.duration_s * (np.arange(count) + 0.5) / count


def effect_at_start(push: Push, states: Array, transitions: Array, times_s: Array) -> Array:
    """The changes (n, 6, BURN_SIZE) at time zero that act, at n times, as a burn's parameters do.

    `states` (m, 6) and `transitions` (m, 6, 6) from time zero are those of its moments.
    """
    jumps = np.zeros((len(states), 6, BURN_SIZE))
    jumps[:, 3:, :3] = frames.rtn_axes(states).mT if push.in_rtn else np.eye(3)
    dv_km_s = jumps[:, 3:, :3] @ push.dv_km_s
    jumps[:, :3, 3] = -dv_km_s
    if push.in_rtn:  # a later burn finds the axes turned
        spin = np.cross(states[:, :3], states[:, 3:]) / frames.length(states[:, :3])[:, None] ** 2
        jumps[:, 3:, 3] = np.cross(spin, dv_km_s)
    each = np.linalg.solve(transitions, jumps) / len(states)
    so_far = np.concatenate([np.zeros((1, 6, BURN_SIZE)), np.cumsum(each, axis=0)])
    passed = np.searchsorted(moments_s(push), times_s)
    return np.asarray(so_far[passed] - so_far[np.searchsorted(moments_s(push), 0)])
