"""ESA's Earth Explorer orbit files (EOF), as the Sentinels publish them."""

import re
from collections.abc import Mapping

from screener.basics.words import counted
from screener.formats.ephemerides.assembly import Part, assemble
from screener.formats.ephemerides.keywords import choice_among
from screener.formats.ephemerides.rows import Record, read_rows
from screener.formats.text import ccsds
from screener.formats.text.ccsds import Item
from screener.formats.text.documents import Document
from screener.objects.ephemeris import Ephemeris
from screener.objects.samples import Samples

_Vector = dict[str, Item]

_ROOT = re.compile(r"<(\w+:)?Earth_(Explorer|Observation)_File[\s>]")
_UNIT_OF_KEY = {"X": "m", "Y": "m", "Z": "m", "VX": "m/s", "VY": "m/s", "VZ": "m/s"}
_SYSTEMS = ("UTC", "TAI", "UT1")  # a vector has its time in each
_HEADER_KEYS = ("Mission", "Ref_Frame", "Time_Reference")
_VECTOR_KEYS = (*_UNIT_OF_KEY, *_SYSTEMS, "Quality")
_FRAMES = {
    "EARTH_FIXED": "itrf",
    "PSEUDO_EARTH_FIXED": "efg",
    "GEO_MEAN_2000": "eme2000",
    "MEAN_DATE": "mod",
    "TRUE_DATE": "tod",
}
# The file names only the mission, and each catalog spells that in its own way.
_NORAD_OF_SENTINEL = {
    "1A": 39634,
    "1B": 41456,
    "1C": 62261,
    "1D": 66315,
    "2A": 40697,
    "2B": 42063,
    "2C": 60989,
    "3A": 41335,
    "3B": 43437,
    "5P": 42969,
    "6A": 46984,
    "6B": 66514,
}
_M_PER_KM = 1000


def is_earth_explorer(document: Document) -> bool:
    return bool(_ROOT.search(document.head))


def _header_and_vectors(document: Document) -> tuple[dict[str, Item], list[_Vector]]:
    header: dict[str, Item] = {}
    vectors: list[_Vector] = []
    for item in ccsds.xml_items(document, {*_HEADER_KEYS, *_VECTOR_KEYS}.__contains__):
        if item.key == "<OSV":
            vectors.append({"OSV": item})
        elif item.key in _HEADER_KEYS:
            ccsds.put(header, item.key, item)
        elif item.key in _VECTOR_KEYS and vectors:
            vectors[-1][item.key] = item
    if not vectors:
        raise document.error(None, "holds no OSV; give an orbit file, such as POEORB or PREORB")
    return header, vectors


def _frame(document: Document, header: Mapping[str, Item]) -> str:
    """Old files name none, and are Earth-fixed."""
    if "Ref_Frame" not in header:
        return "itrf"
    return ccsds.field(document, header, "Ref_Frame", choice_among(_FRAMES))


def _system(document: Document, header: Mapping[str, Item], vectors: list[_Vector]) -> str:
    """The file's reference, unless that is UT1, which is only as good as its maker's forecast."""
    reference = "UTC"
    if "Time_Reference" in header:
        known = choice_among({system: system for system in _SYSTEMS})
        reference = ccsds.field(document, header, "Time_Reference", known)
    preferred = ("TAI", *_SYSTEMS) if reference == "TAI" else _SYSTEMS
    return max(preferred, key=lambda system: 2 * _count(vectors, system) > len(vectors))


def _count(vectors: list[_Vector], key: str) -> int:
    return sum(key in vector for vector in vectors)


def _record(document: Document, vector: _Vector, system: str) -> Record:
    given = [vector[key] for key in _UNIT_OF_KEY if key in vector]
    for item in given:
        unit = _UNIT_OF_KEY[item.key]
        if item.unit not in ("", unit):
            cause = f"{item.key} is in {item.unit[:40]}; the format asks for {unit}"
            raise document.error(item.line, cause)
    epoch = vector[system].value.removeprefix(f"{system}=") if system in vector else ""
    return Record(vector["OSV"].line, epoch, [item.value for item in given])


def _note_degraded(document: Document, vectors: list[_Vector]) -> None:
    qualities = [vector["Quality"] for vector in vectors if "Quality" in vector]
    degraded = [item for item in qualities if item.value.upper().startswith("DEGRADED")]
    if degraded:
        cause = f"Quality is {degraded[0].value[:40]}, so the path may be less exact than usual"
        document.note(degraded[0].line, f"{cause}. Used so: {counted(len(degraded), 'state')}")


def read_earth_explorer(document: Document) -> Ephemeris:
    header, vectors = _header_and_vectors(document)
    frame = _frame(document, header)
    system = _system(document, header, vectors)
    rows = read_rows(document, [_record(document, vector, system) for vector in vectors], 6)
    _note_degraded(document, vectors)
    samples = Samples(rows.times_us, rows.numbers / _M_PER_KM, frame, system, rows.in_leap_second)
    ephemeris = assemble(document, [Part(samples)])
    if "Mission" in header:
        ephemeris.name = header["Mission"].value.upper()
        ephemeris.norad = _NORAD_OF_SENTINEL.get(re.sub(r"^S(ENTINEL)?[-_ ]?", "", ephemeris.name))
    return ephemeris
