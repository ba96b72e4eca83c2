"""The layout of an STK ephemeris: keywords, and the tables that some of them open."""

import re
from dataclasses import dataclass, field

from screener.formats.text import ccsds
from screener.formats.text.ccsds import Item
from screener.formats.text.documents import Document

BOUNDARIES = "SegmentBoundaryTimes"

_BEGIN = re.compile(r"^[ \t]*BEGIN[ \t]+Ephemeris[ \t]*$", re.IGNORECASE | re.MULTILINE)
_TABLE = re.compile(
    rf"(Ephemeris|Covariance)\w*TimePos\w*|{BOUNDARIES}|TrendingControl(Times)?|StateErrorTransition",
    re.IGNORECASE,
)
_APPLIED = (
    *("ScenarioEpoch", "TimeFormat", "TimeScale", "CentralBody", "DistanceUnit"),
    *("CoordinateSystem", "CoordinateSystemEpoch", "NumberOfEphemerisPoints"),
    *("CovarianceFormat", "CovarianceCoordinateSystem", "CovarianceCoordinateSystemEpoch"),
)
_SPELLING = {key.lower(): key for key in _APPLIED}
# These steer STK's own interpolation, memory and messages.
_HINT = re.compile(
    "(Covariance)?Interpolation(Method|Order|SamplesM1)|NumberOfCovariancePoints|BlockingFactor"
    "|MessageLevel|ComputeVelocity|SmoothData|TrendingControlStep"
    "|StateErrorTransitionReferenceEpoch",
    re.IGNORECASE,
)


@dataclass
class Table:
    line: int
    name: str
    rows: list[tuple[int, list[str]]] = field(default_factory=list)  # a line's number and words


@dataclass
class Layout:
    keywords: dict[str, Item] = field(default_factory=dict)
    tables: list[Table] = field(default_factory=list)

    def tables_of(self, beginning: str) -> list[Table]:
        return [table for table in self.tables if table.name.lower().startswith(beginning.lower())]


def is_stk(document: Document) -> bool:
    return document.mentions("BEGIN") and bool(_BEGIN.search(document.head))


def read_layout(document: Document) -> Layout:
    layout = Layout()
    table = None
    is_inside = False
    for line, text in enumerate(document.lines, 1):
        words = text.partition("#")[0].replace('"', " ").split()
        if not words:
            continue
        key = words[0].lower()
        name = words[-1] if key == "begin" else words[0]
        if key in ("begin", "end") and words[-1].lower() == "ephemeris":
            if key == "begin" and layout.tables:
                raise document.error(line, "a second ephemeris begins; give each its own file")
            is_inside = key == "begin"
        elif not is_inside or _HINT.fullmatch(key):
            continue
        elif key == "end":
            table = None
        elif _TABLE.fullmatch(name):
            table = Table(line, name)
            layout.tables.append(table)
        elif key in _SPELLING:
            item = Item(line, _SPELLING[key], " ".join(words[1:]))
            ccsds.put(layout.keywords, item.key, item)
        elif table:
            table.rows.append((line, words))
        elif key[0].isalpha():
            document.note(line, f"{name[:40]!r} is no keyword that is known, and is not applied")
    if is_inside:
        document.note(None, "no END Ephemeris; the file may be cut short")
        if table:
            del table.rows[-1:]  # its last number may have lost digits
    return layout
