"""`screener.propagate`: many objects at many times."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from screener.backends.choose import open_backend
from screener.backends.jobs import element_job
from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.status import STATUS_NAMES, Status
from screener.basics.table import Array, Table, texts
from screener.basics.time import TimeLike, as_times, to_us_array
from screener.forecast.paths import forecast_paths
from screener.objects.catalog import Catalog
from screener.objects.selection import choose_sets, distinct_sets, known_at
from screener.screening.oddities import failures_of, warn_of_oddities
from screener.screening.window import EARLIEST_US, LATEST_US, Window
from screener.sources.load import as_catalog


@dataclass(frozen=True, repr=False)
class States:
    """Positions and velocities (objects, times, 3), and status (objects, times).

    They are CuPy arrays from `cuda`, else NumPy. Where the status is not 0 the state is
    not-a-number. From element sets, expect errors of a kilometre or more.
    """

    norad: Array
    time: Array
    position_km: Any
    velocity_km_s: Any
    status: Any
    frame: str
    backend: str

    def __repr__(self) -> str:
        size = f"{len(self.norad):,} objects at {len(self.time):,} times"
        return f"<States of {size} in {self.frame}>"

    def _on_host(self, array: Any) -> Array:
        return np.asarray(array.get() if self.backend == "cuda" else array)

    def to_table(self) -> Table:
        """One row per object and time, on the host."""
        position_km = self._on_host(self.position_km).reshape(-1, 3)
        velocity_km_s = self._on_host(self.velocity_km_s).reshape(-1, 3)
        return Table(
            {
                "norad": self.norad.repeat(len(self.time)),
                "time": np.tile(self.time, len(self.norad)),
                **dict(zip(("x_km", "y_km", "z_km"), position_km.T, strict=True)),
                **dict(zip(("vx_km_s", "vy_km_s", "vz_km_s"), velocity_km_s.T, strict=True)),
                "status": texts(STATUS_NAMES)[self._on_host(self.status).ravel()],
            }
        )


def single_states(norad: int | None, times_us: Array, states: Array, frame: str) -> States:
    """One trajectory's states (n, 6)."""
    status = np.where(np.isnan(states[:, 0]), Status.NO_EPHEMERIS, Status.OK).astype(np.uint8)
    return States(
        norad=np.array([norad or 0]),
        time=as_times(times_us),
        position_km=states[None, :, :3],
        velocity_km_s=states[None, :, 3:],
        status=status[None],
        frame=frame,
        backend="cpu",
    )


def _times_vectors(matrices: Any, vectors: Any) -> Any:
    """Matrices (times, 3, 3) times vectors (objects, times, 3).

    Spelled out, because CuPy's matrix products need cuBLAS, which is a large download.
    """
    return sum(matrices[:, :, axis] * vectors[:, :, axis : axis + 1] for axis in range(3))


def _transformed(transform: Any, position_km: Any, velocity_km_s: Any) -> tuple[Any, Any]:
    """Apply each time's 6 x 6 change of frame."""
    from_turning_km_s = _times_vectors(transform[:, 3:, :3], position_km)
    turned_km_s = _times_vectors(transform[:, 3:, 3:], velocity_km_s)
    return _times_vectors(transform[:, :3, :3], position_km), from_turning_km_s + turned_km_s


def checked_times_us(times: Any) -> Array:
    times_us = to_us_array(times)
    if not len(times_us) or times_us.min() < EARLIEST_US or times_us.max() > LATEST_US:
        raise InputError("give at least one time, and all of them between 1957 and 2200")
    return times_us


def _span_of(times_us: Array) -> Window:
    return Window(int(times_us.min()), int(times_us.max()))


def propagate_sets(
    sets: Catalog, times_us: Array, frame: str, backend: str, threads: int | None
) -> tuple[States, Table]:
    """The states of every set, and the failures among them, of which the caller must warn."""
    span = _span_of(times_us)
    opened = open_backend(backend, element_job(sets, span.start_us, span.end_us), threads)
    position, velocity, status = opened.propagate(times_us)
    if frame != "teme":
        arrays = import_module("cupy") if opened.name == "cuda" else np
        transform = arrays.asarray(frames.transform(times_us, "teme", frame))
        position, velocity = _transformed(transform, position, velocity)
    states = States(sets.norad, as_times(times_us), position, velocity, status, frame, opened.name)
    return states, failures_of(sets, opened.lives, span)


def propagate(
    catalog: Any,
    times: Any,
    *,
    frame: str = "teme",
    backend: str = "auto",
    threads: int | None = None,
    forecast: bool = False,
    as_of: TimeLike | None = None,
) -> States:
    """Every object's state at `times` (ISO text, datetimes or datetime64), in the catalog's order.

    Of several sets for one object, the one whose epoch is nearest the middle of the times is used.
    An Orbit or an Ephemeris may stand for the catalog; it is evaluated on the host.
    """
    times_us = checked_times_us(times)
    frame = frames.frame_named(frame)
    if hasattr(type(catalog), "states_at"):
        vectors = catalog.states_at(as_times(times_us), frame)
        return single_states(catalog.norad, times_us, vectors, frame)

    given = known_at(as_catalog(catalog), as_of)
    if forecast:
        given = forecast_paths(given.take(distinct_sets(given))).sets
    span = _span_of(times_us)
    chosen_rows, _ = choose_sets(given, span.middle_us)
    sets = given.take(np.sort(chosen_rows))
    states, failures = propagate_sets(sets, times_us, frame, backend, threads)
    warn_of_oddities(given, sets, failures, span)
    return states
