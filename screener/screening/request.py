"""What a screening is asked to find, and how."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from screener.basics.errors import InputError, check_range
from screener.formats.tables.who import Who
from screener.formats.text.documents import PathLike
from screener.risk.chance import Target
from screener.screening.region import EVERYWHERE, Region
from screener.screening.volumes import Volume, parse_volume

DEFAULT_THRESHOLD_KM = 5.0
MOST_THRESHOLD_KM = 2000.0
LEAST_MIN_CHANCE = 0.001  # errors have heavy tails, so a lower one would list most of the sky


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `screener.screen`, which describes them. They are checked on the way in."""

    threshold_km: float | None = None
    volume: str | None = None
    primary: Who | None = None
    secondary: Who | None = None
    region: Region = EVERYWHERE
    ignore: Who | None = None
    exclude_same_fleet: bool = False
    radius_m: float | None = None
    radii: Mapping[int, float] | PathLike | None = None
    min_pc: float | None = None
    min_chance: float | None = None
    backend: str = "auto"
    threads: int | None = None
    scheduler: Any = None
    verify: bool | str = False
    fill_gaps: bool = False
    forecast: bool = False

    def __post_init__(self) -> None:
        if self.volume is not None and self.threshold_km is not None:
            raise InputError("both a threshold and a volume were given; give one")
        if self.verify not in (True, False, "cpu", "reference"):
            raise InputError(f"cannot verify with {self.verify!r}; choose cpu or reference")
        check_range("threshold_km", self.reach_km, 1e-6, MOST_THRESHOLD_KM)
        if self.radius_m is not None:
            check_range("radius_m", self.radius_m, 1e-3, 1e5)
        if self.min_pc is not None:
            check_range("min_pc", self.min_pc, 0, 1)
        if self.min_chance is not None:
            check_range("min_chance", self.min_chance, LEAST_MIN_CHANCE, 1)

    @property
    def shape(self) -> Volume | None:
        return None if self.volume is None else parse_volume(self.volume)

    @property
    def target(self) -> Target:
        """What a pass must enter."""
        shape = self.shape
        radial_km, in_track_km, cross_track_km = shape.half_km if shape else [self.reach_km] * 3
        return Target((radial_km, in_track_km, cross_track_km), bool(shape and shape.is_box))

    @property
    def reach_km(self) -> float:
        """The radius of the sphere that holds the threshold or the volume."""
        if self.shape:
            return self.shape.reach_km
        return DEFAULT_THRESHOLD_KM if self.threshold_km is None else float(self.threshold_km)
