"""`screener.propagate`: many objects at many times."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from screener.backends.choose import open_backend
from screener.backends.jobs import element_job
from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.status import STATUS_NAMES, Status
from screener.basics.table import Array, Table, texts
from screener.basics.time import as_times, to_us, to_us_array
from screener.objects.selection import choose_sets
from screener.sources.load import as_catalog


@dataclass(frozen=True, repr=False)
class States:
    """Positions and velocities (objects, times, 3) and status (objects, times): CuPy arrays from `cuda`, else NumPy.

    Where the status is not 0 the state is not-a-number. From element sets, expect errors of a kilometre or more.
    """

    norad: Array
    time: Array
    position_km: Any
    velocity_km_s: Any
    status: Any
    frame: str
    backend: str

    def __repr__(self) -> str:
        return (
            f"<States of {len(self.norad):,} objects at {len(self.time):,} times in {self.frame}>"
        )

    def to_table(self) -> Table:
        """One row per object and time, on the host."""
        arrays = self.position_km, self.velocity_km_s, self.status
        position, velocity, status = (
            array.get() if self.backend == "cuda" else array for array in arrays
        )
        return Table(
            {
                "norad": self.norad.repeat(len(self.time)),
                "time": np.tile(self.time, len(self.norad)),
            }
            | {f"{axis}_km": position[..., k].ravel() for k, axis in enumerate("xyz")}
            | {f"v{axis}_km_s": velocity[..., k].ravel() for k, axis in enumerate("xyz")}
            | {"status": texts(STATUS_NAMES)[status.ravel()]}
        )


def single_states(norad: int | None, times_us: Array, states: Array, frame: str) -> States:
    """One trajectory's states (n, 6)."""
    status = np.isnan(states[None, :, 0]) * np.uint8(Status.NO_EPHEMERIS)
    return States(
        np.array([norad or 0]),
        as_times(times_us),
        states[None, :, :3],
        states[None, :, 3:],
        status,
        frame,
        "cpu",
    )


def propagate(
    catalog: Any,
    times: Any,
    *,
    frame: str = "teme",
    backend: str = "auto",
    threads: int | None = None,
) -> States:
    """The states of every object at `times` (ISO text, datetimes or datetime64), in the catalog's order.

    Of several sets for one object, the one whose epoch is nearest the middle of the times is used.
    An Orbit or an Ephemeris may stand for the catalog; it is evaluated on the host.
    """
    times_us, frame = to_us_array(times), frames.frame_named(frame)
    if (
        not len(times_us)
        or times_us.min() < to_us("1957-01-01")
        or times_us.max() > to_us("2200-01-01")
    ):
        raise InputError("give at least one time, and all of them between 1957 and 2200")
    if hasattr(type(catalog), "states_at"):
        return single_states(
            catalog.norad, times_us, catalog.states_at(as_times(times_us), frame), frame
        )
    catalog = as_catalog(catalog)
    first_us, last_us = int(times_us.min()), int(times_us.max())
    catalog = catalog.take(np.sort(choose_sets(catalog, (first_us + last_us) // 2)[0]))
    opened = open_backend(backend, element_job(catalog, first_us, last_us), threads)
    position, velocity, status = opened.propagate(times_us)
    if frame != "teme":
        xp: Any = __import__("cupy") if opened.name == "cuda" else np
        matrix = xp.asarray(frames.transform(times_us, "teme", frame))

        def product(row: int, column: int, vectors: Any) -> Any:
            # Spelled out, because CuPy's matrix products need cuBLAS, which is a large download.
            return sum(
                matrix[:, row : row + 3, column + k] * vectors[:, :, k : k + 1] for k in range(3)
            )

        position, velocity = (
            product(0, 0, position),
            product(3, 0, position) + product(3, 3, velocity),
        )
    return States(catalog.norad, as_times(times_us), position, velocity, status, frame, opened.name)
