"""Which lines of a TLE file belong together: a name, if there is one, then lines 1 and 2."""

import re
from dataclasses import dataclass, field
from itertools import repeat
from operator import itemgetter

from screener.formats.text.delimited import Fault
from screener.formats.text.documents import Document

_LONGEST_NAME = 40  # a longer line may be elements
_DATA_STARTS = ("1 ", "2 ", "1\t", "2\t")
_LIKE_ELEMENTS = re.compile(
    r"\d\.\d{4,8}[\s+-].*\d\.\d{4}"  # two long decimals
    r"|^[12]\s+\w?\d{3,5}[A-Z]?(\s|$)"  # or a line number and a catalog number
)
_NO_LINE_1 = "line 2 without its line 1; restore the set"
_NO_LINE_2 = "line 1 without its line 2; the file may be cut short"
_NO_LINE_NUMBER = "elements that do not begin with 1 or 2 and a blank; restore the set"
_NO_ELEMENTS = "a name without its elements; the file may be cut"


@dataclass
class PairedLines:
    """For each set, its name and the indices of its two lines in `Document.lines`."""

    names: list[str] = field(default_factory=list)
    first_indices: list[int] = field(default_factory=list)
    second_indices: list[int] = field(default_factory=list)
    broken: list[Fault] = field(default_factory=list)  # lines that belong to no set


def pair_lines(document: Document) -> PairedLines:
    return _pair_regular(document.lines) or _pair_one_by_one(document)


def _name_of(text: str) -> str:
    """Space-Track numbers the name as line 0."""
    return text[2:].lstrip() if text[:2] == "0 " else text


def _starts(lines: list[str]) -> set[str]:
    """The pairs of characters with which these lines begin."""
    return set(map(itemgetter(slice(2)), lines))


def _all_begin(lines: list[str], start: str) -> bool:
    return all(map(str.startswith, lines, repeat(start)))


def _are_plainly_names(names: list[str]) -> bool:
    if max(map(len, names)) > _LONGEST_NAME:
        return False
    return not any(start in ("", "1 ", "2 ") or start[0] == "#" for start in _starts(names))


def _pair_regular(lines: list[str]) -> PairedLines | None:
    """The quick way, for a file of nothing but sets, all named or all unnamed. None for others."""
    if not lines[-1]:
        lines = lines[:-1]
    is_named = not lines[0].startswith("1 ")
    lines_per_set = 3 if is_named else 2
    if len(lines) % lines_per_set:
        return None
    firsts = slice(lines_per_set - 2, None, lines_per_set)
    seconds = slice(lines_per_set - 1, None, lines_per_set)
    if not (_all_begin(lines[firsts], "1 ") and _all_begin(lines[seconds], "2 ")):
        return None
    if is_named:
        titles = [line.strip() for line in lines[::lines_per_set]]
        if not _are_plainly_names(titles):
            return None
        names = list(map(_name_of, titles))
    else:
        names = [""] * (len(lines) // lines_per_set)
    indices = range(len(lines))
    return PairedLines(names, list(indices[firsts]), list(indices[seconds]))


def _line_number(text: str) -> int | None:
    """1 or 2 for a line of elements. None for any other, such as the name "1 KUNS"."""
    if text[:2] in _DATA_STARTS and (len(text) > _LONGEST_NAME or _LIKE_ELEMENTS.search(text)):
        return int(text[0])
    return None


def _pair_one_by_one(document: Document) -> PairedLines:
    """For any file: skips blank lines and comments, and lists the lines that belong to no set."""
    paired = PairedLines()
    name = ""
    waiting: int | None = None  # the index of a line 1 whose line 2 must come next
    for index, text in enumerate(map(str.strip, document.lines)):
        if not text or text[0] == "#":
            continue
        number = _line_number(text)
        if waiting is not None:
            if number == 2:
                paired.names.append(name)
                paired.first_indices.append(waiting)
                paired.second_indices.append(index)
                name = ""
                waiting = None
                continue
            paired.broken.append(Fault(waiting + 1, _NO_LINE_2))
            name = ""
            waiting = None

        if number == 1:
            waiting = index
        elif number == 2:
            paired.broken.append(Fault(index + 1, _NO_LINE_1))
            name = ""
        elif len(text) > _LONGEST_NAME and _LIKE_ELEMENTS.search(text):
            paired.broken.append(Fault(index + 1, _NO_LINE_NUMBER))
            name = ""
        else:
            name = _name_of(text)

    if waiting is not None:
        paired.broken.append(Fault(waiting + 1, _NO_LINE_2))
    elif name and any(paired.names):
        last_line = document.text.rstrip().count("\n") + 1
        paired.broken.append(Fault(last_line, _NO_ELEMENTS))
    return paired
