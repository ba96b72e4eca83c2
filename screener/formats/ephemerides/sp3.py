"""SP3 precise orbits: Earth-fixed positions, and sometimes velocities, of one or many satellites."""

import re

import numpy as np

from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import parse_time, to_utc
from screener.formats.text.delimited import number_rows
from screener.formats.text.documents import Document


def is_sp3(document: Document) -> bool:
    return bool(re.search(r"^\s*#[a-d][PV]\d{4}", document.head, re.MULTILINE))


def read_sp3(
    document: Document, satellite: str | None, remedy: str
) -> tuple[str, list[tuple[Array, Array]]]:
    """A satellite's name, and its unbroken runs of UTC times and ITRF positions (n, 3) or states (n, 6)."""
    lines = [(line, text) for line, text in enumerate(map(str.strip, document.lines), 1) if text]
    names = sorted({text[1:4] for _, text in lines if re.match(r"P[A-Z ][ \d]\d[ -]", text)})
    satellite = names[0] if satellite is None and len(names) == 1 else (satellite or "").upper()
    if satellite not in names:
        raise document.error(None, f"holds the satellites {', '.join(names) or 'none'}; {remedy}")
    system = next(
        (text.split()[3] for _, text in lines if text.startswith("%c") and len(text.split()) > 3),
        "GPS",
    )
    epochs_us: list[int] = []
    rows: dict[str, list[tuple[int, list[str]]]] = {"P": [], "V": []}
    epoch_of, burns = [], []
    for line, text in lines:
        try:
            if text[0] == "*":
                year, month, day, hour, minute, second = text[1:].split()
                epochs_us.append(
                    parse_time(
                        f"{year}-{month}-{day} {hour}:{int(minute):02d}:{float(second):09.6f}"
                    )
                )
            elif text[0] in rows and text[1:4] == satellite and epochs_us:
                rows[text[0]].append(
                    (line, re.findall(r"-?[^\s-]+", text[4:46]) if len(text) >= 46 else [])
                )
                if text[0] == "P":
                    epoch_of.append(len(epochs_us) - 1)
                    burns.append(text[78:79] == "M")
        except ValueError:
            raise document.error(line, "not an SP3 epoch; mend the line") from None
    samples = number_rows(document, rows["P"], 3)
    if len(rows["V"]) == len(samples):
        samples = np.hstack([samples, number_rows(document, rows["V"], 3) / 1e4])  # from dm/s
    if not lines[-1][1].startswith("EOF"):
        document.notes.append(f"{document.name}: no EOF line; the file may be cut short")
    try:
        times_us = to_utc(
            np.array(epochs_us, np.int64)[epoch_of], "GPS" if system == "ccc" else system
        )
    except InputError as error:
        raise document.error(None, error) from None
    known = samples[:, :3].any(axis=1)  # zeros stand for a missing position
    cuts = (
        np.flatnonzero((np.diff(np.array(epoch_of)[known]) > 1) | np.array(burns, bool)[known][1:])
        + 1
    )
    return satellite, list(
        zip(np.split(times_us[known], cuts), np.split(samples[known], cuts), strict=True)
    )
