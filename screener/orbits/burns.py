"""`screener.Burn`: a manoeuvre that an orbit flies through."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError, check_range
from screener.basics.table import Array
from screener.basics.time import TimeLike, to_us
from screener.orbits.flight import Push, elapsed_s

_M_PER_KM = 1000
_MOST_DV_M_S = 10_000
_LONGEST_S = 366 * 86400


@dataclass(frozen=True)
class Burn:
    """A change of velocity that starts at `time`, at once or spread evenly over `duration_s`.

    `frame` is `rtn` (radial, in-track and cross-track, turning with the orbit) or an inertial one.
    """

    time: TimeLike
    dv_m_s: Sequence[float] | Array = (0.0, 0.0, 0.0)
    duration_s: float = 0.0
    frame: str = "rtn"

    def push(self, epoch_us: int) -> Push:
        """This burn, checked, on the clock of a force model."""
        time_us = to_us(self.time)
        dv_m_s = np.asarray(self.dv_m_s, float)
        if dv_m_s.shape != (3,):
            raise InputError("a burn's dv_m_s has three parts: radial, in-track and cross-track")
        check_range("a burn's size in m/s", float(frames.length(dv_m_s)), 0, _MOST_DV_M_S)
        check_range("a burn's duration_s", self.duration_s, 0, _LONGEST_S)
        in_rtn = self.frame.lower() == "rtn"
        if not in_rtn:
            dv_m_s = (
                frames.transform(time_us, frames.frame_named(self.frame), "gcrf")[:3, :3] @ dv_m_s
            )
        (start_s,) = elapsed_s(np.array([time_us]), epoch_us)
        return Push(start_s, self.duration_s, dv_m_s / _M_PER_KM, in_rtn)
