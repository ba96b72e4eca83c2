"""`screener.propagate`: many objects at many times."""

from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from screener.backends.choose import Choice, on_one_processor, open_backend
from screener.backends.devices import upload, working_on
from screener.backends.jobs import SetLegs
from screener.backends.protocol import FOREVER_US
from screener.basics import frames
from screener.basics.display import Shown
from screener.basics.errors import InputError, ScreenerError
from screener.basics.status import STATUS_NAMES, Status
from screener.basics.table import Array, Table, concatenate, texts
from screener.basics.time import TimeLike, as_times, as_us, to_us_array
from screener.basics.words import counted
from screener.forecast.paths import Forecast
from screener.formats.text.documents import PathLike
from screener.objects.selection import known_at
from screener.screening.history import History, history_of, rules_of
from screener.screening.oddities import failures_of, warn_of_oddities
from screener.screening.window import EARLIEST_US, LATEST_US, Window
from screener.sources.load import as_catalog

_STATE_COLUMNS = ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")
_SPARE_STATES = 200_000  # computing so many in vain costs less than opening another back end


@dataclass(frozen=True, repr=False)
class States(Shown):
    """Positions and velocities (objects, times, 3), and status (objects, times).

    They are CuPy arrays from `cuda`, else NumPy. Where the status is not 0 the state is
    not-a-number. From element sets, expect errors of a kilometre or more. With a forecast,
    `forecast` (objects, times) names the rule behind each state.
    """

    norad: Array
    time: Array
    position_km: Any
    velocity_km_s: Any
    status: Any
    frame: str
    backend: str
    forecast: Array | None = None

    def _preview(self) -> tuple[list[str], Table]:
        """Only the first and the last object: all would be a large table, or leave the GPU."""
        ends = slice(None, None, max(len(self.norad) - 1, 1))
        shown = replace(
            self,
            norad=self.norad[ends],
            position_km=self.position_km[ends],
            velocity_km_s=self.velocity_km_s[ends],
            status=self.status[ends],
            forecast=None if self.forecast is None else self.forecast[ends],
        )
        size = f"{counted(len(self.norad), 'object')} at {counted(len(self.time), 'time')}"
        part = "; the first and the last object:" if len(shown.norad) < len(self.norad) else ""
        return [f"States of {size} in {self.frame}{part}"], shown.to_table()

    def _on_host(self, array: Any) -> Array:
        if isinstance(array, np.ndarray):
            return array
        with working_on(import_module("cupy"), array.device.id):
            return np.asarray(array.get())

    def to_table(self) -> Table:
        """One row per object and time, on the host."""
        position_km = self._on_host(self.position_km).reshape(-1, 3)
        velocity_km_s = self._on_host(self.velocity_km_s).reshape(-1, 3)
        table = Table(
            {
                "norad": self.norad.repeat(len(self.time)),
                "time": np.tile(self.time, len(self.norad)),
                **dict(zip(("x_km", "y_km", "z_km"), position_km.T, strict=True)),
                **dict(zip(("vx_km_s", "vy_km_s", "vz_km_s"), velocity_km_s.T, strict=True)),
                "status": texts(STATUS_NAMES)[self._on_host(self.status).ravel()],
            }
        )
        return table if self.forecast is None else table.assign(forecast=self.forecast.ravel())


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


def write_states(path: PathLike, states: States, name: str = "") -> None:
    """One object's states as an OEM or OCM, without the times at which it failed."""
    from screener.formats.ephemerides.trajectory import Trajectory
    from screener.formats.ephemerides.writing import write_trajectory

    if len(states.norad) != 1:
        raise InputError(
            f"an OEM or OCM holds one object, and there are {len(states.norad):,}; choose one"
        )
    norad = int(states.norad[0])
    table = states.to_table().where(status="ok").sort("time")
    if not len(table):
        raise ScreenerError(f"object {norad} has no state in the window; choose another")
    vectors = np.column_stack([table[column] for column in _STATE_COLUMNS])
    write_trajectory(path, Trajectory(norad, name, states.frame, [(as_us(table.time), vectors)]))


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


@dataclass(frozen=True)
class Method:
    """The options of `propagate`."""

    frame: str
    backend: str
    threads: int | None
    on_host: bool = False  # NumPy arrays even from a GPU, whose failure then cannot come later


@dataclass(frozen=True)
class Propagated:
    """TEME position, velocity and status by object and time, in the back end's kind of array."""

    arrays: tuple[Any, ...]
    failures: Table
    backend: str


def _array_module(backend: str) -> Any:
    return import_module("cupy") if backend == "cuda" else np


def _for_backend(backend: str, array: Array) -> Any:
    return upload(import_module("cupy"), array) if backend == "cuda" else array


def along_legs(
    legs: SetLegs, times_us: Array, backend: str | Choice, threads: int | None
) -> Propagated:
    """Each object on the leg that serves at each time. Objects are numbered from 0."""
    span = _span_of(times_us)
    legs = legs.around(span.start_us, span.end_us)
    object_count = int(legs.is_first.sum())
    # A back end gives every leg at every time, so where there are many legs the times are halved.
    spare_legs = len(legs.rows) - object_count
    if spare_legs > object_count and spare_legs * len(times_us) > _SPARE_STATES:
        return _in_halves(legs, times_us, backend, threads)

    opened = open_backend(backend, legs.job(span.start_us, span.end_us), threads)
    arrays: tuple[Any, ...] = opened.propagate(times_us)
    if spare_legs:
        serving = _for_backend(opened.name, legs.at(np.arange(object_count)[:, None], times_us))
        moments = _for_backend(opened.name, np.arange(len(times_us)))
        arrays = tuple(array[serving, moments] for array in arrays)
    return Propagated(arrays, failures_of(legs, opened.lives, span), opened.name)


def _in_halves(
    legs: SetLegs, times_us: Array, backend: str | Choice, threads: int | None
) -> Propagated:
    order = np.argsort(times_us)
    earlier, later = (
        along_legs(legs, times_us[half], backend, threads) for half in np.array_split(order, 2)
    )
    module = _array_module(earlier.backend)
    as_given = _for_backend(earlier.backend, np.argsort(order))
    arrays = tuple(
        module.concatenate(halves, axis=1)[:, as_given]
        for halves in zip(earlier.arrays, later.arrays, strict=True)
    )
    return Propagated(arrays, concatenate([earlier.failures, later.failures]), earlier.backend)


def _in_frame(legs: SetLegs, times_us: Array, method: Method, choice: Choice) -> Propagated:
    found = along_legs(legs, times_us, choice, method.threads)
    position, velocity, status = found.arrays
    if method.frame != "teme":
        transform = frames.transform(times_us, "teme", method.frame)
        on_device = _for_backend(found.backend, transform)
        position, velocity = _transformed(on_device, position, velocity)
    arrays: tuple[Any, ...] = (position, velocity, status)
    if method.on_host and found.backend == "cuda":
        arrays = tuple(array.get() for array in arrays)
    return replace(found, arrays=arrays)


def propagate_legs(
    legs: SetLegs, forecast: Forecast | None, times_us: Array, method: Method
) -> tuple[States, Table]:
    """The states of every object, and the failures among them, of which the caller must warn."""
    found = on_one_processor(method.backend, partial(_in_frame, legs, times_us, method))
    position, velocity, status = found.arrays
    norad = legs.sets.norad[legs.is_first]
    rules = None
    if forecast is not None:
        rule_of_leg = rules_of(forecast, legs.sets.norad, as_us(legs.sets.epoch), legs.begin_us)
        rules = rule_of_leg[legs.at(np.arange(len(norad))[:, None], times_us)]
    states = States(
        norad, as_times(times_us), position, velocity, status, method.frame, found.backend, rules
    )
    return states, found.failures


def _in_given_order(history: History) -> SetLegs:
    """The legs, with the objects in the order in which their newest sets were given."""
    legs = history.legs
    newest_records = history.record_of_leg[legs.end_us == FOREVER_US]
    rows = np.argsort(np.argsort(newest_records))[legs.rows]
    return replace(legs, rows=rows).take(np.argsort(rows, kind="stable"))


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

    Of several sets for one object, each time uses the one whose epoch is nearest. `forecast`
    and `as_of` are as for `screen`.
    An Orbit or an Ephemeris may stand for the catalog; it is evaluated on the host.
    """
    times_us = checked_times_us(times)
    frame = frames.frame_named(frame)
    if hasattr(type(catalog), "states_at"):
        vectors = catalog.states_at(as_times(times_us), frame)
        return single_states(catalog.norad, times_us, vectors, frame)

    history = history_of(known_at(as_catalog(catalog), as_of), forecast=forecast)
    legs = _in_given_order(history)
    method = Method(frame, backend, threads)
    states, failures = propagate_legs(legs, history.forecast, times_us, method)
    history.warn_if_beyond_forecast(int(times_us.max()))
    warn_of_oddities(history.given, legs, failures, _span_of(times_us))
    return states
