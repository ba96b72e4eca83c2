"""Modified ITC, as Starlink publishes it: states in EME2000, each with an RTN covariance."""

import re
from pathlib import PurePath

import numpy as np

from screener.basics.errors import InputError
from screener.basics.time import parse_time
from screener.formats.ephemerides.oem import symmetric
from screener.formats.text.delimited import number_rows
from screener.formats.text.documents import Document
from screener.objects.ephemeris import Ephemeris
from screener.objects.segment import make_segment, with_covariance

_EPOCH = re.compile(r"^[ \t]*(\d{4})(\d{3})(\d\d)(\d\d)(\d\d(?:\.\d*)?)[ \t]", re.MULTILINE)


def is_itc(document: Document) -> bool:
    return bool(_EPOCH.search(document.head))


def read_itc(document: Document) -> Ephemeris:
    frame, times_us, rows = "", [], list[tuple[int, list[str]]]()
    for line, text in enumerate(document.lines, 1):
        if epoch := _EPOCH.match(text):
            try:
                times_us.append(
                    parse_time(
                        "{}-{}T{}:{}:{}0".format(*epoch.groups()[:4], f"{float(epoch[5]):09.6f}")
                    )
                )
            except InputError as error:
                raise document.error(line, error) from None
            rows.append((line, text.split()[1:]))
        elif text.strip() and text.lstrip()[0] != "#":
            if rows:
                rows[-1][1].extend(text.split())
            else:
                frame = text.strip()
    values, times = number_rows(document, rows, 27), np.array(times_us)
    try:
        segment = with_covariance(
            make_segment(times, values[:, :6], "eme2000"), times, symmetric(values[:, 6:]), frame
        )
    except InputError as error:
        raise document.error(None, error) from None
    named = re.match(r"MEME_([0-9]{1,9})_([^_]*)_", PurePath(document.name).name)
    ephemeris = Ephemeris.from_segments([segment], document.name, name=named[2] if named else "")
    ephemeris.norad = int(named[1]) if named else None
    return ephemeris
