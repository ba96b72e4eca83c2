"""The lift-off times that bring one straight step of an object near one of the flight.

With u and v the shares of the two steps that are done, the object is at
offset + u * object chord - v * flight chord from the vehicle, and the lift-off is at a linear
function of u and v. Those within a distance make an ellipse in the unit square, and a linear
function is extreme where that ellipse has a tangent, or where it leaves the square.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from screener.basics.table import Array
from screener.studies.launch.steps import dot

_LEAST_CHORD_KM2 = 1e-18  # stands for that of an object at rest
# Below this squared sine two chords are parallel: the ellipse is a strip, and has no ends.
_LEAST_SINE2 = 1e-14


@dataclass(frozen=True)
class Cells:
    """The dot products of the offset `d`, the object's chord `a` and the flight's chord `b`."""

    dd: Array
    da: Array
    db: Array
    aa: Array
    ab: Array
    bb: Array
    object_us: Array  # the lengths of the steps
    flight_us: Array

    @classmethod
    def of(cls, vectors_km: list[Array], object_us: Array, flight_us: Array) -> Self:
        d, a, b = vectors_km
        aa = np.maximum(dot(a, a), _LEAST_CHORD_KM2)
        bb = np.maximum(dot(b, b), _LEAST_CHORD_KM2)
        return cls(dot(d, d), dot(d, a), dot(d, b), aa, dot(a, b), bb, object_us, flight_us)

    def take(self, rows: Array) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def liftoffs_us(self, within_km: Array) -> tuple[Array, Array]:
        """The earliest and latest, from that at u = v = 0. Not-a-number where there is none."""
        excess = self.dd - within_km**2
        found_us = []
        with np.errstate(invalid="ignore", divide="ignore"):
            for side in (0, 1):
                excess_at_v = excess + side * (self.bb - 2 * self.db)
                for u in _ends_inside(self.aa, self.da - side * self.ab, excess_at_v):
                    found_us.append(u * self.object_us - side * self.flight_us)
                excess_at_u = excess + side * (self.aa + 2 * self.da)
                for v in _ends_inside(self.bb, -self.db - side * self.ab, excess_at_u):
                    found_us.append(side * self.object_us - v * self.flight_us)
            found_us += self._at_tangents_us(excess)
        return np.fmin.reduce(found_us), np.fmax.reduce(found_us)

    def _at_tangents_us(self, excess: Array) -> list[Array]:
        determinant = self.aa * self.bb - self.ab**2
        determinant[determinant < _LEAST_SINE2 * self.aa * self.bb] = np.nan
        centre_u = (self.ab * self.db - self.bb * self.da) / determinant
        centre_v = (self.aa * self.db - self.ab * self.da) / determinant
        room = centre_v * self.db - centre_u * self.da - excess
        # The way from the centre in which the lift-off gains most for the distance.
        way_u = (self.bb * self.object_us - self.ab * self.flight_us) / determinant
        way_v = (self.ab * self.object_us - self.aa * self.flight_us) / determinant
        stride = np.sqrt(room / (way_u * self.object_us - way_v * self.flight_us))
        found_us = []
        for signed in (-stride, stride):
            u = centre_u + signed * way_u
            v = centre_v + signed * way_v
            is_inside = (u >= 0) & (u <= 1) & (v >= 0) & (v <= 1)
            found_us.append(np.where(is_inside, u * self.object_us - v * self.flight_us, np.nan))
        return found_us


def _ends_inside(square: Array, half_linear: Array, constant: Array) -> tuple[Array, Array]:
    """The ends of the part of 0 to 1 where a quadratic is not above zero, or not-a-number."""
    root = np.sqrt(half_linear**2 - square * constant)
    enters = np.maximum((-half_linear - root) / square, 0)
    leaves = np.minimum((root - half_linear) / square, 1)
    misses = enters > leaves
    enters[misses] = np.nan
    leaves[misses] = np.nan
    return enters, leaves
