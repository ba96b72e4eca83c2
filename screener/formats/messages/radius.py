"""The combined hard-body radius of a CDM, from the several places where senders put it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from screener.basics.errors import InputError
from screener.formats.text.ccsds import Item
from screener.formats.text.delimited import parse_number
from screener.formats.text.documents import Document

ASSUMED_RADIUS_M = 20.0  # combined
MOST_RADIUS_M = 1e5

_KEYWORD = "HBR"
_OPERATOR = "operator's hard-body radius"
_EXCLUSION = "exclusion radius"
_COMBINED = "combined"
_KIND_BY_INITIAL = {"H": _COMBINED, "O": _OPERATOR, "E": _EXCLUSION}
_IN_COMMENT = re.compile(
    r"\b(?:(?P<owner>PRIMARY|SECONDARY|OBJECT ?[12])[ _])?"
    r"(?P<name>HBR|OPERATOR[ _]HARD[ _]BODY[ _]RADIUS|EXCLUSION[ _]VOLUME[ _]RADIUS)"
    r"\s*[=:]\s*(?P<number>[-+.\d][-+.\deE]*(?:,\d+)?)\s*"
    r"(?:\[\s*(?P<unit>\w+)\s*\]|\(?(?P<bare_unit>[kcm]m|\w*met(?:er|re)s?|ft|feet)\b)?",
    re.IGNORECASE,
)
_METRES_IN = {"": 1.0, "m": 1.0, "km": 1e3, "cm": 1e-2}
_METRES_IN |= dict.fromkeys(("meter", "meters", "metre", "metres"), 1.0)
_OBJECT_NAMED = {"PRIMARY": 1, "OBJECT1": 1, "SECONDARY": 2, "OBJECT2": 2}


class Radius(NamedTuple):
    metres: float | None
    note: str = ""  # which radii were taken, where that is not plain


class _Stated(NamedTuple):
    kind: str
    objects_begun: int  # 0 above the first object
    metres: float


def _metres(document: Document, line: int, number: str, unit: str) -> float:
    try:
        metres = parse_number(number) * _METRES_IN[unit.lower()]
    except (InputError, KeyError):
        metres = float("nan")
    if not metres <= MOST_RADIUS_M:
        raise document.error(line, "this is no radius of a hard body; give it in metres")
    return metres


def _in_comment(document: Document, line: int, said: re.Match[str], objects_begun: int) -> _Stated:
    metres = _metres(document, line, said["number"], said["unit"] or said["bare_unit"] or "")
    kind = _KIND_BY_INITIAL[said["name"][0].upper()]
    if said["owner"]:
        owner = _OBJECT_NAMED[said["owner"].upper().replace(" ", "")]
        return _Stated(_KEYWORD if kind == _COMBINED else kind, owner, metres)
    return _Stated(kind, objects_begun, metres)


def _stated_radii(document: Document, items: Sequence[Item]) -> list[_Stated]:
    found = []
    objects_begun = 0
    for item in items:
        if item.key == "OBJECT":
            objects_begun += 1
        elif item.key == _KEYWORD and item.value:
            kind = _KEYWORD if objects_begun else _COMBINED
            metres = _metres(document, item.line, item.value, item.unit)
            found.append(_Stated(kind, objects_begun, metres))
        elif item.key == "COMMENT":
            for said in _IN_COMMENT.finditer(item.value):
                found.append(_in_comment(document, item.line, said, objects_begun))
    return found


def _best_of_object(radii: Sequence[_Stated], side: int) -> _Stated | None:
    """A radius of zero means that none was given. Comments may stand above their object."""
    for kind in (_KEYWORD, _OPERATOR, _EXCLUSION):
        of_kind = [radius for radius in radii if radius.kind == kind]
        if len(of_kind) == 2:
            own = [of_kind[side]]
        else:
            own = [radius for radius in of_kind if max(radius.objects_begun - 1, 0) == side]
        if own and (own[0].metres > 0 or kind == _EXCLUSION):
            return own[0]
    return None


def _safest(combined: Sequence[_Stated]) -> Radius:
    """Where comments allow several readings, the largest."""
    sizes_m = [radius.metres for radius in combined]
    if [radius.objects_begun for radius in combined] == [1, 2]:
        return Radius(sum(sizes_m), "each object has an HBR comment: the radius is their sum")
    note = "the HBR comments differ: the radius is the largest" if len(set(sizes_m)) > 1 else ""
    return Radius(max(sizes_m), note)


def combined_radius(document: Document, items: Sequence[Item]) -> Radius:
    """Both objects' HBR keywords; else a comment's HBR; else the best that each object has."""
    radii = _stated_radii(document, items)
    best = [_best_of_object(radii, side) for side in (0, 1)]
    known = [radius for radius in best if radius]
    kinds = [radius.kind for radius in known]
    sum_m = sum(radius.metres for radius in known)
    if kinds == [_KEYWORD, _KEYWORD]:
        return Radius(sum_m)
    if combined := [radius for radius in radii if radius.kind == _COMBINED and radius.metres > 0]:
        return _safest(combined)
    if sum_m <= 0 or kinds == [_EXCLUSION]:
        return Radius(None)
    if kinds == [_EXCLUSION, _EXCLUSION]:
        return Radius(sum_m)

    parts = []
    for number, own in enumerate(best, 1):
        if own:
            parts.append(f"object {number}'s {own.metres:g} m ({own.kind})")
        else:
            sum_m += ASSUMED_RADIUS_M / 2
            parts.append(f"object {number}'s {ASSUMED_RADIUS_M / 2:g} m (assumed)")
    return Radius(sum_m, f"the radius is {' plus '.join(parts)}")
