"""Two- and three-line element sets. Well-formed lines are read as arrays; the rest are mended or rejected."""

import re
from collections.abc import Iterator
from operator import itemgetter
from typing import Any

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Array, texts
from screener.basics.time import DAY_US, as_times, as_us, full_year
from screener.formats.elements.checks import checked_catalog
from screener.formats.text.documents import Document, printable
from screener.objects.catalog import ALPHA5_LETTERS, Catalog

WIDTH = 69
MOST_NORAD = 339_999
_TICK_US = DAY_US // 10**8  # the epoch's last digit

# What each column may hold. A blank may pad a number only on its left.
_CLASSES = {
    "9": "0123456789",
    "_": "0123456789 ",
    "A": "0123456789 " + ALPHA5_LETTERS,
    "s": " +-0",
    "e": " +-",
}
_CLASSES |= {"x": "".join(map(chr, range(32, 127))), "c": " ABCDEFGHIJKLMNOPQRSTUVWXYZ"}
_LAYOUTS = (
    "1 A___9c xxxxxxxx 99__9.99999999 s.99999999 s_____e_ s_____e_ _ ____9",
    "2 A___9 __9.9999 __9.9999 ______9 __9.9999 __9.9999 _9.99999999_____9",
)
_PADDED = (
    ((2, 7), (20, 23), (45, 50), (54, 59)),
    ((2, 7), (8, 11), (17, 20), (26, 33), (34, 37), (43, 46)),
)
_MEMBERS = {
    kind: [chr(code) in _CLASSES.get(kind, kind) for code in range(256)]
    for kind in set("".join(_LAYOUTS))
}
_ALLOWED = np.array([[_MEMBERS[kind] for kind in layout] for layout in _LAYOUTS])
_LOOSE = (
    re.compile(
        r"1 +(\w{1,5}?)([A-Z]?) +(?:(\d{5}[A-Z]{0,3}) +)?(\d{5}\.\d{8}) +([-+0]?\.\d{8}) +([-+]?\d{5}[-+]\d)"
        r" +([-+]?\d{5}[-+]\d) +(\d) +(\d{1,5})"
    ),
    re.compile(
        r"2 +(\w{1,5}) +(\d{1,3}\.\d{4}) +(\d{1,3}\.\d{4}) +(\d{7}) +(\d{1,3}\.\d{4}) +(\d{1,3}\.\d{4})"
        r" +(\d\d?\.\d{8}) *(\d{1,6})"
    ),
)
_RESPACED = (
    "1 {:>5}{:1} {:8} {} {:>10} {:>8} {:>8} {} {:>5}",
    "2 {:>5} {:>8} {:>8} {} {:>8} {:>8} {:>11}{:>6}",
)
_LIKE_ELEMENTS = re.compile(r"\d\.\d{4,8}[\s+-].*\d\.\d{4}|^[12]\s+\w?\d{3,5}[A-Z]?(\s|$)")
_YEARS = {f"{digits:02d}": f"{full_year(digits)}-" for digits in range(100)}
_DIGIT = np.zeros(256, np.uint8)
_DIGIT[48:58] = np.arange(10)
_CHECK_VALUE = _DIGIT + (np.arange(256) == ord("-")).astype(np.uint8)
_DIGIT[list(ALPHA5_LETTERS.encode())] = np.arange(10, 34)


def is_tle(document: Document) -> bool:
    return bool(re.search(r"^\s*[12]\s+\w?\d{1,5}[A-Z]?\s.*\d\.\d{4}", document.head, re.MULTILINE))


def _respaced(line: str, which: int) -> str:
    """A line whose blanks were collapsed or turned to tabs, if its fields leave no doubt."""
    found = _LOOSE[which].fullmatch(line.replace("\t", " "))
    return _RESPACED[which].format(*found.groups("")) if found else line


def _in_step(lines: list[str]) -> tuple[list[str], list[int], list[tuple[int, str]]] | None:
    """What `_pair_up` would give for a file with nothing but sets, all named or all unnamed."""
    size, count = 2 if lines[0].startswith("1 ") else 3, len(lines) - (not lines[-1])
    names = [line.strip() for line in lines[0:count:3]] if size == 3 else [""] * (count // 2)
    starts = itemgetter(slice(2))
    if count % size or [set(map(starts, lines[size - k : count : size])) for k in (2, 1)] != [
        {"1 "},
        {"2 "},
    ]:
        return None
    if size == 3 and (
        max(map(len, names)) > 40
        or any(start in ("", "1 ", "2 ") or start[0] == "#" for start in set(map(starts, names)))
    ):
        return None
    indices = np.arange(count).reshape(-1, size)[:, -2:].ravel().tolist()
    return [name[2:].lstrip() if name[:2] == "0 " else name for name in names], indices, []


def _pair_up(document: Document) -> tuple[list[str], list[int], list[tuple[int, str]]]:
    """Names, the indices of each set's two lines, and lines that belong to no set."""
    names, indices, broken = [], list[int](), []
    name, first = "", -1
    lone = "line 1 without its line 2; the file may be cut short"
    for index, text in enumerate(map(str.strip, document.lines)):
        if not text or text[0] == "#":
            continue
        is_data = text[:2] in ("1 ", "2 ", "1\t", "2\t") and (
            len(text) > 40 or _LIKE_ELEMENTS.search(text)
        )
        if is_data and text[0] == "2" and first >= 0:
            names.append(name)
            indices += (first, index)
            name, first = "", -1
            continue
        if first >= 0:
            broken.append((first + 1, lone))
            name, first = "", -1
        if is_data and text[0] == "1":
            first = index
        elif is_data or (len(text) > 40 and _LIKE_ELEMENTS.search(text)):
            cause = (
                "line 2 without its line 1"
                if is_data
                else "elements that do not begin with 1 or 2 and a blank"
            )
            broken.append((index + 1, f"{cause}; restore the set"))
            name = ""
        else:
            name = text[2:].lstrip() if text.startswith("0 ") else text
    if first >= 0:
        broken.append((first + 1, lone))
    elif name and any(names):
        broken.append(
            (
                len(document.text.rstrip().split("\n")),
                "a name without its elements; the file may be cut",
            )
        )
    return names, indices, broken


def _characters(
    lines: list[str], which: int, ignore_checksums: bool, causes: dict[int, str]
) -> Array:
    """The bytes, as (column, row). Rows that break the layout get a cause."""
    for row in np.flatnonzero(np.fromiter(map(len, lines), int, len(lines)) != WIDTH).tolist():
        line, size = lines[row], len(lines[row])
        if (
            line[WIDTH : WIDTH + 1].isspace()
            and line[WIDTH - 1].isdigit()
            and line[23 - 12 * which] == "."
        ):
            line = line[:WIDTH]  # a remark after the set
        elif (
            size == WIDTH - 1
            and ignore_checksums
            and line[23 - 12 * which] == "." == line[34 + 20 * which]
        ):
            line += "0"
        else:
            line = _respaced(line, which)
        if len(line) != WIDTH:
            hint = "it may be cut short, or copying may have changed its spaces"
            causes.setdefault(
                row, f"line {which + 1} has {size} characters, expected {WIDTH}; {hint}"
            )
        lines[row] = line[:WIDTH].ljust(WIDTH)
    codes = (
        np.frombuffer("".join(lines).encode("ascii", "replace"), np.uint8)
        .reshape(-1, WIDTH)
        .T.copy()
    )
    wrong = np.array(
        [
            _translated(column, ~allowed)
            for column, allowed in zip(codes, _ALLOWED[which], strict=True)
        ]
    )
    for begin, end in _PADDED[which]:
        wrong[begin + 1 : end] |= (codes[begin + 1 : end] == 32) & (codes[begin : end - 1] != 32)
    for row in np.flatnonzero(wrong.any(axis=0)).tolist():
        column = wrong[:, row].argmax()
        causes.setdefault(
            row,
            f"line {which + 1} cannot have {lines[row][column]!r} in column {column + 1}; mend it",
        )
    if not ignore_checksums:
        sums = _translated(codes[:-1], _CHECK_VALUE).sum(axis=0, dtype=np.uint16) % 10
        for row in np.flatnonzero(sums != _DIGIT[codes[-1]]).tolist():
            cause = f"line {which + 1} has the checksum {lines[row][-1]} but sums to {sums[row]}"
            causes.setdefault(
                row, f"{cause}; mend it, or pass --ignore-checksums if it was typed on purpose"
            )
    return codes


def _translated(codes: Array, table: Array) -> Array:
    """`table[codes]`, several times faster."""
    return np.frombuffer(codes.tobytes().translate(table.tobytes()), table.dtype).reshape(
        codes.shape
    )


def _whole(codes: Array, begin: int, end: int, point: int = -1) -> Array:
    whole = np.zeros(codes.shape[1], np.int64)
    for column in range(begin, end):
        if column != point:
            whole = whole * 10 + _translated(codes[column], _DIGIT)
    return whole


def _sign(codes: Array, column: int) -> Array:
    return np.where(codes[column] == ord("-"), -1, 1)


def _exponential(codes: Array, begin: int) -> Array:
    power = _sign(codes, begin + 6) * _whole(codes, begin + 7, begin + 8) - 5
    digits = _sign(codes, begin) * _whole(codes, begin + 1, begin + 6)
    return np.asarray(digits * 10.0 ** power.clip(0) / 10.0 ** (-power).clip(0))


def designator_of(text: str) -> str:
    return _YEARS[text[:2]] + text[2:] if text[:2] in _YEARS and text[2:5].isdigit() else text


def read_tle(document: Document, *, ignore_checksums: bool = False) -> Catalog:
    names, indices, broken = _in_step(document.lines) or _pair_up(document)
    first, second = (
        list(map(str.strip, map(document.lines.__getitem__, indices[which::2]))) for which in (0, 1)
    )
    causes: dict[int, str] = {}
    one = _characters(first, 0, ignore_checksums, causes)
    lines, in_first = np.array(indices[::2], int) + 1, set(causes)
    two = _characters(second, 1, ignore_checksums, causes)
    for row in causes.keys() - in_first:
        lines[row] = indices[2 * row + 1] + 1

    norad, ticks = _whole(one, 2, 7), _whole(one, 20, 32, 23) - 10**8
    year = (full_year(_whole(one, 18, 20)) - 1970).astype("M8[Y]")
    for wrong, cause in (
        (
            norad != _whole(two, 2, 7),
            "its two lines have different catalog numbers; restore the lines between them",
        ),
        (
            (ticks < -(10**8)) | (ticks >= 366 * 10**8),
            "the epoch's day is not in the year; mend it",
        ),
    ):
        causes = dict.fromkeys(np.flatnonzero(wrong).tolist(), cause) | causes
    columns = {
        "norad": np.where(_ALLOWED[0, np.arange(2, 7), one[2:7].T].all(axis=1), norad, 0),
        "name": texts(names),
        "designator": texts([designator_of(line[9:17].strip()) for line in first]),
        "epoch": as_times(as_us(year) + ticks * _TICK_US),
        "mean_motion_rev_day": _whole(two, 52, 63, 54) / 1e8,
        "eccentricity": _whole(two, 26, 33) / 1e7,
        "inclination_deg": _whole(two, 8, 16, 11) / 1e4,
        "node_deg": _whole(two, 17, 25, 20) / 1e4,
        "perigee_deg": _whole(two, 34, 42, 37) / 1e4,
        "anomaly_deg": _whole(two, 43, 51, 46) / 1e4,
        "bstar": _exponential(one, 53),
        "mean_motion_dot": _sign(one, 33) * _whole(one, 35, 43) / 1e8,
        "mean_motion_ddot": _exponential(one, 44),
        "classification": texts([chr(code).strip() for code in range(128)])[one[7]],
        "element_set": _whole(one, 64, 68),
        "revolution": _whole(two, 63, 68),
    }
    return checked_catalog(document, columns, _whole(one, 62, 63), lines, causes, broken)


def alpha5(norad: int) -> str:
    if not 0 <= norad <= MOST_NORAD:
        raise InputError(
            f"object {norad} does not fit a TLE, whose numbers end at {MOST_NORAD}; write OMM instead"
        )
    return (
        f"{norad:05d}"
        if norad < 100_000
        else f"{ALPHA5_LETTERS[norad // 10000 - 10]}{norad % 10000:04d}"
    )


def _exponential_text(value: float) -> str:
    mantissa, exponent = f"{abs(value):.4e}".split("e")
    digits, power = mantissa.replace(".", ""), int(exponent) + (value != 0)
    if power < -9:
        digits, power = f"{round(abs(value) * 1e14):05d}", -9
    return f"{'-' if value < 0 else ' '}{digits}{power:+d}"


def tle_lines(row: dict[str, Any]) -> tuple[str, str]:
    epoch = as_times((as_us(row["epoch"]) + _TICK_US // 2) // _TICK_US * _TICK_US)
    year = epoch.astype("M8[Y]")
    day, ticks = divmod(int(as_us(epoch) - as_us(year)) // _TICK_US, 10**8)
    launch = re.fullmatch(r"\d\d(\d\d)-(\d{3})-?([A-Z]{0,3})", row["designator"])
    number, dot = alpha5(int(row["norad"])), f"{row['mean_motion_dot']: .8f}".replace("0.", ".", 1)
    kind = row["classification"] if re.fullmatch("[A-Z]", row["classification"]) else "U"
    node, perigee, anomaly = (
        round(row[name], 4) % 360 for name in ("node_deg", "perigee_deg", "anomaly_deg")
    )
    first = (
        f"1 {number}{kind} {''.join(launch.groups()) if launch else '':8} {str(year)[2:]}{day + 1:03d}.{ticks:08d} "
        f"{dot} {_exponential_text(row['mean_motion_ddot'])} {_exponential_text(row['bstar'])} 0 "
        f"{max(row['element_set'], 0) % 10000:4d}"
    )
    second = (
        f"2 {number} {row['inclination_deg']:8.4f} {node:8.4f} {round(row['eccentricity'] * 1e7):07d} {perigee:8.4f} "
        f"{anomaly:8.4f} {row['mean_motion_rev_day']:11.8f}{max(row['revolution'], 0) % 100000:5d}"
    )
    if not len(first) == len(second) == WIDTH - 1 or not 1957 <= int(str(year)) <= 2056:
        raise InputError(
            f"object {row['norad']} has an epoch or a value that does not fit a TLE; write OMM instead"
        )
    checks = [_CHECK_VALUE[list(line.encode())].sum() % 10 for line in (first, second)]
    return f"{first}{checks[0]}", f"{second}{checks[1]}"


def write_tle(catalog: Catalog) -> Iterator[str]:
    for row in catalog:
        name = printable(row["name"])
        if name:
            yield f"{name}\n" if name[0].isalpha() else f"0 {name}\n"
        yield "{}\n{}\n".format(*tle_lines(row))
