"""An OPM's state, flown through its burns into an ephemeris."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from screener.basics import orbit_axes
from screener.basics.errors import InputError, ScreenerError
from screener.basics.table import Array
from screener.basics.time import DAY_US, SECOND_US, as_times, iso
from screener.formats.ephemerides import keywords
from screener.formats.ephemerides.files import Span
from screener.formats.ephemerides.opm import Manoeuvre, StateMessage, read_opm
from screener.formats.text.documents import Document
from screener.objects.ephemeris import Ephemeris
from screener.orbits.burns import Burn
from screener.orbits.flight import ReentryError
from screener.orbits.models import choose_physics
from screener.orbits.orbit import Orbit
from screener.orbits.trajectory import TYPICAL_M2_KG, Craft, ephemeris_of_state

USUAL_DAYS = 10  # from the epoch on, where no window is known
MOST_DAYS = 30  # either side of the epoch

_M_PER_KM = 1000
_ON_A_CIRCLE = np.array([7000, 0, 0, 0, 7.5, 0])
_PIECE_S = 30
_MOST_PIECES = 100
_PAUSE_US = 5000
_MOST_AIMS = 12
_AIMED_M_S = 1e-5
_HALVINGS = 6  # of the span, to find where the ground is reached
_FALLS = (ReentryError, np.linalg.LinAlgError)  # in thick air, the partials collapse


def _craft(given: dict[str, float]) -> Craft:
    """A coefficient of zero turns its force off, whatever else is known."""

    def area_m2(force: str) -> float | None:
        if given.get(f"{force}_COEFF") == 0:
            return 0
        return given.get(f"{force}_AREA") if "MASS" in given else None

    return Craft(
        mass_kg=given.get("MASS", 1),
        drag_area_m2=area_m2("DRAG"),
        drag_coefficient=given.get("DRAG_COEFF", Craft.drag_coefficient),
        radiation_area_m2=area_m2("SOLAR_RAD"),
        radiation_coefficient=given.get("SOLAR_RAD_COEFF", Craft.radiation_coefficient),
    )


def _needs_aiming(manoeuvre: Manoeuvre) -> bool:
    """`Burn` knows RTN and inertial axes. Others, such as TNW, lean on RTN as the orbit climbs."""
    return orbit_axes.is_orbital(manoeuvre.frame) and not orbit_axes.is_rtn(manoeuvre.frame)


def _pieces(manoeuvre: Manoeuvre) -> list[Manoeuvre]:
    """So short that each keeps one lean."""
    if not _needs_aiming(manoeuvre) or manoeuvre.duration_s <= _PIECE_S:
        return [manoeuvre]
    count = min(math.ceil(manoeuvre.duration_s / _PIECE_S), _MOST_PIECES)
    piece_us = round(manoeuvre.duration_s * SECOND_US / count)
    piece = replace(manoeuvre, duration_s=piece_us / SECOND_US, dv_km_s=manoeuvre.dv_km_s / count)
    return [replace(piece, time_us=piece.time_us + index * piece_us) for index in range(count)]


def _with_pauses(manoeuvre: Manoeuvre) -> Manoeuvre:
    """A moment shorter at each end: the leg between two burns in a row needs room for samples."""
    duration_s = manoeuvre.duration_s - 2 * _PAUSE_US / SECOND_US
    if duration_s < 1:
        return manoeuvre
    return replace(manoeuvre, time_us=manoeuvre.time_us + _PAUSE_US, duration_s=duration_s)


def _burn(manoeuvre: Manoeuvre, state: Array) -> Burn:
    """`state` is the craft's, in the middle of the burn."""
    dv_m_s = manoeuvre.dv_km_s * _M_PER_KM
    time = np.datetime64(manoeuvre.time_us, "us")
    if not orbit_axes.is_orbital(manoeuvre.frame):
        return Burn(time, dv_m_s, manoeuvre.duration_s, manoeuvre.frame)
    to_rtn = orbit_axes.to_rtn(manoeuvre.frame, state[None])[0, :3, :3]
    return Burn(time, to_rtn @ dv_m_s, manoeuvre.duration_s)


def _burns(message: StateMessage, craft: Craft, begin_us: int, end_us: int) -> list[Burn]:
    """Those that the span feels. Each flight tells where to aim them for the next."""
    first_us = min(begin_us, message.epoch_us)
    last_us = max(end_us, message.epoch_us)
    pieces = [
        _with_pauses(piece)
        for manoeuvre in message.manoeuvres
        for piece in _pieces(manoeuvre)
        if first_us - piece.duration_s * SECOND_US <= piece.time_us <= last_us
    ]
    burns = [_burn(piece, _ON_A_CIRCLE) for piece in pieces]
    if not any(map(_needs_aiming, pieces)):
        return burns
    middles = as_times([piece.time_us + piece.duration_s * SECOND_US // 2 for piece in pieces])
    for _ in range(_MOST_AIMS):
        orbit = Orbit(
            np.datetime64(message.epoch_us, "us"),
            message.state,
            frame="gcrf",
            drag_m2_kg=craft.drag_m2_kg,
            radiation_m2_kg=craft.radiation_m2_kg,
            burns=burns,
        )
        earlier_m_s = np.array([burn.dv_m_s for burn in burns])
        burns = list(map(_burn, pieces, orbit.states_at(middles, "gcrf")))
        if np.abs(np.array([burn.dv_m_s for burn in burns]) - earlier_m_s).max() < _AIMED_M_S:
            return burns
    raise InputError("MAN_REF_FRAME: the burns turn their own axes too far; give them in RTN")


def _above_the_ground(
    fly: Callable[[int, int], Ephemeris], begin_us: int, end_us: int
) -> Ephemeris | None:
    """The longest path from the begin that was found by halving."""
    longest = None
    reached_us = begin_us
    failed_us = end_us
    tried_us = end_us
    for _ in range(_HALVINGS + 1):
        try:
            longest = fly(begin_us, tried_us)
            reached_us = tried_us
        except _FALLS:
            failed_us = tried_us
        if reached_us == end_us:
            break
        tried_us = (reached_us + failed_us) // 2
    return longest


def _span_us(epoch_us: int, wanted_us: Span | None) -> Span:
    begin_us, end_us = wanted_us or (epoch_us, epoch_us + USUAL_DAYS * DAY_US)
    begin_us = max(begin_us, epoch_us - MOST_DAYS * DAY_US)
    end_us = min(end_us, epoch_us + MOST_DAYS * DAY_US)
    if begin_us >= end_us:
        cause = f"its epoch, {iso(epoch_us)}, is more than {MOST_DAYS} days from the window"
        raise InputError(f"{cause}; give a newer state, or another --start")
    return begin_us, end_us


def _note_distant_burns(document: Document, message: StateMessage) -> None:
    """No path reaches them, so a slip in a date would lose a burn unseen."""
    for burn in message.manoeuvres:
        if abs(burn.time_us - message.epoch_us) > MOST_DAYS * DAY_US:
            cause = f"MAN_EPOCH_IGNITION {iso(burn.time_us)} is over {MOST_DAYS} days from EPOCH"
            document.note(None, f"{cause}, so that burn is not flown; check its date")


def _flown(document: Document, message: StateMessage, span_us: Span | None) -> Ephemeris:
    _note_distant_burns(document, message)
    craft = _craft(message.craft)

    def fly(begin_us: int, end_us: int) -> Ephemeris:
        return ephemeris_of_state(
            np.datetime64(message.epoch_us, "us"),
            message.state,
            np.datetime64(begin_us, "us"),
            np.datetime64(end_us, "us"),
            frame="gcrf",
            covariance=message.covariance,
            craft=craft,
            burns=_burns(message, craft, begin_us, end_us),
            name=message.name,
        )

    physics = choose_physics()
    if not physics.is_precise:
        document.note(None, f"its state is flown by the force model {physics.description}")
    if craft.drag_area_m2 is None or craft.radiation_area_m2 is None:
        cause = f"without MASS, DRAG_AREA or SOLAR_RAD_AREA, {TYPICAL_M2_KG} m**2/kg is assumed"
        document.note(None, f"{cause}; a low orbit may be kilometres off within a day")
    begin_us, end_us = _span_us(message.epoch_us, span_us)
    try:
        return fly(begin_us, end_us)
    except _FALLS:
        begin_us = max(begin_us, message.epoch_us)  # it may be the past that has no room
        ephemeris = _above_the_ground(fly, begin_us, end_us) if begin_us < end_us else None
        if ephemeris is None:
            raise InputError("it is on the ground in this window; check its state") from None
        span = f"from {iso(ephemeris.span_us[0])} to {iso(ephemeris.span_us[1])}"
        document.note(None, f"its path reaches the ground, and is used only {span}")
        return ephemeris


def fly_opm(document: Document, span_us: Span | None) -> Ephemeris:
    message = read_opm(document)
    try:
        ephemeris = _flown(document, message, span_us)
    except ScreenerError as error:
        raise document.error(None, error) from None
    ephemeris.source = document.name
    ephemeris.norad = keywords.catalog_number(message.identifier)
    ephemeris.designator = keywords.international_designator(message.identifier)
    return ephemeris
