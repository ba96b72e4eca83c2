"""Conjunction data messages of one made-up crossing, whose probability has a closed form."""

import csv
import io
import json

from scipy.stats import ncx2

TCA = "2026-03-04T05:06:07.000"
SIGMA_M = 100  # of each object, on every axis
_AXES = ("R", "T", "N", "RDOT", "TDOT", "NDOT")


def exact_pc(radius_m, miss_m=200, sigma_m=SIGMA_M * 2**0.5):
    """A round Gaussian's integral over a disc is a noncentral chi-squared distribution."""
    return ncx2.cdf((radius_m / sigma_m) ** 2, 2, (miss_m / sigma_m) ** 2)


def body(norad, state, sigma_m=SIGMA_M, **changes):
    keywords = {"OBJECT_DESIGNATOR": norad, "OBJECT_NAME": f"SAT {norad}", "REF_FRAME": "EME2000"}
    keywords |= zip(("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"), state, strict=True)
    for row, axis in enumerate(_AXES):
        keywords |= {f"C{axis}_{other}": 0 for other in _AXES[:row]}
        keywords[f"C{axis}_{axis}"] = sigma_m**2 if row < 3 else (sigma_m / 1e3) ** 2
    return keywords | changes


def message(miss_m=200, first=None, second=None, **changes):
    """The keywords of the encounter and of each object. `first` and `second` change theirs."""
    encounter = {
        "CCSDS_CDM_VERS": "1.0",
        "CREATION_DATE": "2026-03-01T00:00:00",
        "ORIGINATOR": "TEST",
        "TCA": TCA,
        "MISS_DISTANCE": miss_m,
    }
    one = {"norad": 11, "state": (7000, 0, 0, 0, 7.55, 0)} | (first or {})
    two = {"norad": 22, "state": (7000 + miss_m / 1e3, 0, 0, 0, 0, 7.55)} | (second or {})
    return encounter | changes, body(**one), body(**two)


def kvn(*arguments, **changes):
    encounter, one, two = message(*arguments, **changes)
    blocks = (encounter, {"OBJECT": "OBJECT1"} | one, {"OBJECT": "OBJECT2"} | two)
    return "".join(
        f"COMMENT {value}\n" if key.startswith("COMMENT") else f"{key} = {value}\n"
        for block in blocks
        for key, value in block.items()
    )


def xml(*arguments, **changes):
    lines = kvn(*arguments, **changes).splitlines()[1:]
    tags = ["<{0}>{1}</{0}>\n".format(*line.split(" = ")) for line in lines]
    return f'<cdm id="CCSDS_CDM_VERS" version="1.0">\n{"".join(tags)}</cdm>\n'


def flat(*arguments, **changes):
    """As Space-Track's records have it."""
    encounter, *objects = message(*arguments, **changes)
    for number, own in enumerate(objects, 1):
        encounter |= {f"SAT{number}_{key}": value for key, value in own.items()}
        encounter[f"SAT{number}_X_UNIT"] = "km"
    return {key: str(value) for key, value in encounter.items()}


def csv_of(records):
    text = io.StringIO()
    writer = csv.DictWriter(text, records[0])
    writer.writeheader()
    writer.writerows(records)
    return text.getvalue()


SPELLINGS = {
    "kvn": lambda changes: "".join(kvn(**each) for each in changes),
    "xml": lambda changes: f"<ndm>{''.join(xml(**each) for each in changes)}</ndm>",
    "json": lambda changes: json.dumps([flat(**each) for each in changes]),
    "csv": lambda changes: csv_of([flat(**each) for each in changes]),
}
