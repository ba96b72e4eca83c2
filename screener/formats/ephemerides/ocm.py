"""CCSDS orbit comprehensive messages (502.0-B-3, section 6), in KVN and XML."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from screener.basics.advice import pip
from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import (
    DAY_US,
    LEAPING_SYSTEMS,
    SECOND_US,
    from_utc,
    leap_seconds_between,
    parse_time,
    time_system_named,
    to_tai,
    to_utc,
)
from screener.formats.ephemerides import keywords
from screener.formats.ephemerides.assembly import Part, assemble, readable_parts
from screener.formats.ephemerides.rows import Epochs, Rows, calendar_epochs, read_lines
from screener.formats.text import ccsds
from screener.formats.text.ccsds import Item
from screener.formats.text.documents import Document
from screener.objects.ephemeris import Ephemeris
from screener.objects.samples import Covariances, Samples
from screener.objects.segment import triangles_of

_KINDS = ("META", "TRAJ", "PHYS", "COV", "MAN", "PERT", "OD", "USER")
_KIND_OPENED_BY = {f"{kind}_START": kind for kind in _KINDS}
_KIND_OPENED_BY |= {f"<{kind.lower()}": kind for kind in _KINDS} | {"<metadata": "META"}
_CLOSINGS = {f"{kind}_STOP" for kind in _KINDS}
# What the standard takes a keyword to be where it is absent.
_DEFAULTS = {
    "META": {"TIME_SYSTEM": "UTC"},
    "TRAJ": {"CENTER_NAME": "EARTH", "TRAJ_REF_FRAME": "ICRF3", "TRAJ_TYPE": "CARTPV"},
    "COV": {"COV_REF_FRAME": "TNW_INERTIAL", "COV_TYPE": "CARTPV", "COV_ORDERING": "LTM"},
}
# All that the standard allows in these. Another might change what the numbers mean.
_KNOWN_KEY = {
    "META": re.compile(
        "COMMENT|OBJECT_(NAME|DESIGNATOR|TYPE)|INTERNATIONAL_DESIGNATOR|CATALOG_NAME|ALTERNATE_NAMES"
        "|(ORIGINATOR|TECH|SCLK)_.*|(PREVIOUS|NEXT)_MESSAGE_(ID|EPOCH)|..._MSG_LINK|OPERATOR|OWNER"
        "|COUNTRY|CONSTELLATION|TIME_(SYSTEM|SPAN)|EPOCH_TZERO|OPS_STATUS|ORBIT_CATEGORY"
        "|OCM_DATA_ELEMENTS|(START|STOP)_TIME|(TAI|UT1)MUTC_AT_TZERO|NEXT_LEAP_(EPOCH|TAIMUTC)"
        "|(EOP|CELESTIAL)_SOURCE|INTERP_METHOD_EOP"
    ),
    "PHYS": re.compile(
        "COMMENT|OEB_(MAX|INT|MIN|Q[123C]|PARENT_FRAME(_EPOCH)?)|AREA_(MIN|MAX|TYP)_FOR_PC"
        "|AREA_ALONG_OEB_(MAX|INT|MIN)|MANUFACTURER|BUS_MODEL|DOCKED_WITH|.*_MASS|RCS(_MIN|_MAX)?"
        "|(DRAG|SRP|SOLAR_RAD|VM|ATT|DV)_.*|REFLECTANCE|AVG_MANEUVER_FREQ|MAX_THRUST|I[XYZ][XYZ]"
    ),
    "TRAJ": re.compile(
        "TRAJ_((PREV_|NEXT_|BASIS_)?ID|BASIS|REF_FRAME|FRAME_EPOCH|TYPE|UNITS)|CENTER_NAME|COMMENT"
        "|USEABLE_(START|STOP)_TIME|INTERPOLATION(_DEGREE)?|PROPAGATOR|ORB_(REVNUM.*|AVERAGING)"
    ),
    "COV": re.compile(
        "COV_((PREV_|NEXT_|BASIS_)?ID|BASIS|REF_FRAME|FRAME_EPOCH|TYPE|UNITS|ORDERING)|COMMENT"
        "|COV_(SCALE_MIN|SCALE_MAX|CONFIDENCE)"
    ),
}
_HEADER_KEY = re.compile(
    "CCSDS_OCM_VERS|COMMENT|CLASSIFICATION|CREATION_DATE|ORIGINATOR|MESSAGE_ID"
)
_WIDTH_OF_TYPE = {"CARTP": 3, "CARTPV": 6, "CARTPVA": 9}
_ORDERINGS = ("LTM", "UTM", "FULL", "LTMWCC", "UTMWCC")
_IN_KM_AND_S = re.compile(r"km(\*\*2|\^2)?(/s(\*\*\d|\^\d)?)?", re.IGNORECASE)
_SECONDS = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_MOST_RELATIVE_S = 1e10
_MOST_OFFSET_ERROR_S = 0.002  # in which the ground moves a metre
_PLACEHOLDER = re.compile(r"<.*>|UNKNOWN|", re.IGNORECASE)


@dataclass
class _Block:
    """Still as text."""

    line: int
    keywords: dict[str, Item]
    data: list[Item] = field(default_factory=list)

    def text(self, key: str) -> str:
        """Empty where it is absent, or a placeholder such as <OBJECT_NAME>."""
        value = self.keywords[key].value if key in self.keywords else ""
        return "" if _PLACEHOLDER.fullmatch(value) else value


@dataclass(frozen=True)
class _Clock:
    """A time is a date, or the seconds that have passed since EPOCH_TZERO."""

    system: str
    zero_us: int | None

    def _since_zero(self, seconds: Array) -> tuple[Array, Array]:
        """The times, and which of them fall in a leap second."""
        passed_us = np.rint(seconds * SECOND_US).astype(np.int64)
        zero_us = np.array(self.zero_us)
        if self.system not in LEAPING_SYSTEMS:
            return zero_us + passed_us, np.zeros(len(seconds), bool)
        tai_us = to_tai(zero_us, self.system) + passed_us
        times_us = from_utc(to_utc(tai_us, "TAI"), self.system)
        return times_us, to_tai(times_us, self.system) != tai_us

    def epochs(self, texts: Sequence[str]) -> Epochs:
        rows = [row for row, text in enumerate(texts) if _SECONDS.fullmatch(text)]
        if not rows:
            return calendar_epochs(texts)
        dates = np.array(texts, object)
        dates[rows] = "2000-01-01T00:00:00"  # stand-ins
        epochs = calendar_epochs(dates.tolist())
        if self.zero_us is None:
            epochs.causes.update(dict.fromkeys(rows, "counts from EPOCH_TZERO, which is missing"))
            return epochs
        seconds = np.array([float(texts[row]) for row in rows])
        is_absurd = np.abs(seconds) > _MOST_RELATIVE_S
        for row in np.compress(is_absurd, rows).tolist():
            epochs.causes[row] = "is centuries from EPOCH_TZERO; give seconds"
        seconds[is_absurd] = 0
        epochs.times_us[rows], epochs.in_leap_second[rows] = self._since_zero(seconds)
        return epochs

    def time_us(self, text: str) -> int:
        epochs = self.epochs([text])
        if epochs.causes:
            raise InputError(epochs.causes[0])
        return int(epochs.times_us[0])


def is_ocm(document: Document) -> bool:
    return ccsds.is_message(document, "OCM")


def _blocks(document: Document) -> dict[str, list[_Block]]:
    """By kind, in the file's order."""
    blocks: dict[str, list[_Block]] = defaultdict(list)
    outside = _Block(0, {})
    block = outside
    for item in ccsds.items(document):
        if not item.key:
            block.data.append(item)
        elif item.key in _KIND_OPENED_BY:
            kind = _KIND_OPENED_BY[item.key]
            block = _Block(item.line, {})
            blocks[kind].append(block)
        elif item.key in _CLOSINGS:
            block = outside
        elif block is outside and item.value and not _HEADER_KEY.fullmatch(item.key):
            document.note(item.line, f"{item.key[:40]!r} is in no block, and is not applied")
        elif item.value:
            ccsds.put(block.keywords, item.key.replace("USABLE_", "USEABLE_"), item)
    if block is not outside and not ccsds.is_xml(document):
        document.note(block.line, "this block has no end, so the file may be cut short")
        del block.data[-1:]  # its last number may have lost digits
    strays = [item for item in outside.data if item.value[:1].isdigit()]
    if strays:
        document.note(strays[0].line, "data outside any block are left out; restore its start")
    if len(blocks["META"]) != 1:
        count = len(blocks["META"])
        raise document.error(None, f"has {count} blocks of metadata; give one OCM in each file")
    if not blocks["TRAJ"]:
        raise document.error(None, "holds no trajectory; give an OCM with a TRAJ block")
    return blocks


def _add_defaults(blocks: dict[str, list[_Block]]) -> None:
    for kind, defaults in _DEFAULTS.items():
        for block in blocks[kind]:
            for key, value in defaults.items():
                block.keywords.setdefault(key, Item(block.line, key, value))


def _note_unknown_keywords(document: Document, blocks: dict[str, list[_Block]]) -> None:
    for kind, known in _KNOWN_KEY.items():
        for block in blocks[kind]:
            for key, item in block.keywords.items():
                if not known.fullmatch(key):
                    cause = f"{key[:40]!r} is no keyword of a {kind} block, and is not applied"
                    document.note(item.line, cause)
    for block in blocks["META"] + blocks["PHYS"]:
        for item in block.data[:1]:
            document.note(item.line, f"{item.value[:40]!r} is not applied; write KEYWORD = value")


def _one_of(*allowed: str) -> Callable[[str], str]:
    return keywords.choice_among({word: word for word in allowed})


def _check_units(units: str) -> None:
    for unit in re.findall(r"[^\s,\[\]]+", units):
        if not _IN_KM_AND_S.fullmatch(unit):
            raise InputError(f"{unit[:40]!r} is not read; the standard asks for km and seconds")


def _width(document: Document, block: _Block, kind: str) -> int:
    """How many numbers make the state of a TRAJ or COV block."""
    name = ccsds.field(document, block.keywords, f"{kind}_TYPE", _one_of(*_WIDTH_OF_TYPE))
    if f"{kind}_UNITS" in block.keywords:
        ccsds.field(document, block.keywords, f"{kind}_UNITS", _check_units)
    return _WIDTH_OF_TYPE[name]


def _rows(document: Document, block: _Block, width: int, clock: _Clock) -> Rows:
    if not block.data:
        raise document.error(block.line, "this block has no data lines; the file may be cut short")
    return read_lines(document, block.data, width, clock.epochs)


def _places(ordering: str, width: int) -> tuple[Array, Array]:
    """The row and the column of each number on a covariance's line."""
    rows, columns = np.indices((width, width)).reshape(2, -1)
    is_given = {"LTM": rows >= columns, "UTM": rows <= columns}.get(ordering, rows >= 0)
    return rows[is_given], columns[is_given]


def _covariances(document: Document, block: _Block, clock: _Clock) -> Covariances:
    stated = block.keywords
    frame = keywords.covariance_frame(
        document, stated, "COV_FRAME_EPOCH", clock.time_us, clock.zero_us
    )
    width = _width(document, block, "COV")
    ordering = ccsds.field(document, stated, "COV_ORDERING", _one_of(*_ORDERINGS))
    rows, columns = _places(ordering, width)
    table = _rows(document, block, len(rows), clock)
    size = max(width, 6)
    matrices = np.zeros((len(table.numbers), size, size))
    matrices[:, rows, columns] = table.numbers
    # The other triangle is absent, or the same, or holds correlations.
    in_lower_triangle = matrices.mT if ordering.startswith("UTM") else matrices
    for key in ("COV_SCALE_MIN", "COV_SCALE_MAX"):
        if key in stated and ccsds.number(document, stated, key, "") != 1:
            document.note(stated[key].line, f"{key} is not applied: pc is of the covariance given")
    return Covariances(table.times_us, triangles_of(in_lower_triangle), frame.name, frame.epoch_us)


def _usable_covariances(
    document: Document, blocks: list[_Block], clock: _Clock
) -> list[Covariances]:
    found = []
    for block in blocks:
        try:
            found.append(_covariances(document, block, clock))
        except InputError as fault:
            keywords.note_lost_covariance(document, fault)
    return found


class _CovarianceBlocks:
    def __init__(self, blocks: list[Covariances]) -> None:
        self._blocks = blocks
        self._begins_us = np.array([given.times_us.min() for given in blocks])
        self._ends_us = np.array([given.times_us.max() for given in blocks])

    def of_trajectory(self, times_us: Array) -> list[Covariances]:
        """Blocks overlap in their padding, so one with the very same times has no other's."""
        overlaps = (self._begins_us <= times_us.max()) & (self._ends_us >= times_us.min())
        near = [self._blocks[index] for index in np.flatnonzero(overlaps)]
        return [given for given in near if np.array_equal(given.times_us, times_us)] or near


def _part(document: Document, block: _Block, clock: _Clock, covariances: _CovarianceBlocks) -> Part:
    stated = block.keywords
    keywords.check_centre(document, stated)
    frame = keywords.stated_frame(
        document, stated, "TRAJ_REF_FRAME", "TRAJ_FRAME_EPOCH", clock.time_us, clock.zero_us
    )
    if "ORB_AVERAGING" in stated:
        ccsds.field(document, stated, "ORB_AVERAGING", _one_of("OSCULATING"))
    table = _rows(document, block, _width(document, block, "TRAJ"), clock)

    def useable_us(key: str, default_us: int) -> int:
        return ccsds.field(document, stated, key, clock.time_us) if key in stated else default_us

    samples = Samples(
        times_us=table.times_us,
        values=table.numbers[:, :6],
        frame=frame.name,
        frame_epoch_us=frame.epoch_us,
        system=clock.system,
        in_leap_second=table.in_leap_second,
        useable_us=(
            useable_us("USEABLE_START_TIME", int(table.times_us.min())),
            useable_us("USEABLE_STOP_TIME", int(table.times_us.max())),
        ),
        covariances=covariances.of_trajectory(table.times_us),
    )
    return Part(samples, block.line)


def _note_unknown_leap(document: Document, meta: _Block, system: str) -> None:
    item = meta.keywords["NEXT_LEAP_EPOCH"]
    epochs = calendar_epochs([item.value])
    (leap_us,) = to_utc(epochs.times_us, system).tolist()
    if epochs.causes or not leap_seconds_between(leap_us - DAY_US, leap_us + DAY_US):
        cause = f"{item.key} is no leap second of the IERS's list, and is not applied"
        remedy = f"for a newer list, run {pip()} install -U astropy-iers-data"
        document.note(item.line, f"{cause}; {remedy}")


def _clock(document: Document, meta: _Block) -> _Clock:
    system = ccsds.field(document, meta.keywords, "TIME_SYSTEM", time_system_named)
    if "EPOCH_TZERO" not in meta.keywords:
        return _Clock(system, None)
    zero_us = ccsds.field(document, meta.keywords, "EPOCH_TZERO", parse_time)
    utc_us = to_utc(np.array(zero_us), system)
    for other in ("TAI", "UT1"):
        key = f"{other}MUTC_AT_TZERO"
        if key in meta.keywords:
            ours_s = (from_utc(utc_us, other) - utc_us) / SECOND_US
            if abs(ccsds.number(document, meta.keywords, key, "s") - ours_s) > _MOST_OFFSET_ERROR_S:
                cause = f"{key} is not the IERS's {ours_s:.3f} s, which is used in its place"
                document.note(meta.keywords[key].line, cause)
    if meta.text("NEXT_LEAP_EPOCH"):
        _note_unknown_leap(document, meta, system)
    return _Clock(system, zero_us)


def _radius_m(document: Document, physical: _Block) -> float | None:
    """Half the diagonal of the object's box, or else that of a disc of its area."""

    def given(keys: Sequence[str], unit: str) -> list[float]:
        stated = filter(physical.text, keys)
        values = [ccsds.number(document, physical.keywords, key, unit) for key in stated]
        return [value for value in values if 0 < value < math.inf]

    try:
        sides_m = given(("OEB_MAX", "OEB_INT", "OEB_MIN"), "m")
        areas_m2 = given(("AREA_MAX_FOR_PC", "AREA_TYP_FOR_PC"), "m**2")
    except InputError as fault:
        document.notes.append(f"{fault}. The object's size is left out")
        return None
    if sides_m:
        return math.hypot(*sides_m) / 2
    return math.sqrt(areas_m2[0] / math.pi) if areas_m2 else None


def _is_candidate(block: _Block) -> bool:
    return block.text("TRAJ_BASIS").upper() == "CANDIDATE"


def read_ocm(document: Document) -> Ephemeris:
    """Manoeuvres are not read: the trajectory already holds them."""
    blocks = _blocks(document)
    _add_defaults(blocks)
    _note_unknown_keywords(document, blocks)
    (meta,) = blocks["META"]
    clock = _clock(document, meta)
    covariances = _CovarianceBlocks(_usable_covariances(document, blocks["COV"], clock))
    flown = [block for block in blocks["TRAJ"] if not _is_candidate(block)]
    if flown:
        for block in filter(_is_candidate, blocks["TRAJ"]):
            cause = "TRAJ_BASIS is CANDIDATE, so the block is left out; give it a file of its own"
            document.note(block.line, cause)
    parts = readable_parts(
        document, flown or blocks["TRAJ"], lambda block: _part(document, block, clock, covariances)
    )
    ephemeris = assemble(document, parts, first_leads=True)
    ephemeris.name = meta.text("OBJECT_NAME")
    ephemeris.norad = keywords.catalog_number(meta.text("OBJECT_DESIGNATOR"))
    ephemeris.designator = keywords.international_designator(meta.text("INTERNATIONAL_DESIGNATOR"))
    ephemeris.is_candidate = not flown
    radii_m = [_radius_m(document, physical) for physical in blocks["PHYS"]]
    ephemeris.radius_m = max(filter(None, radii_m), default=None)
    return ephemeris
