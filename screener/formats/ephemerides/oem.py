"""CCSDS orbit ephemeris messages (502.0-B-3): read as KVN and XML, written as KVN."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import as_times, iso, now_us, parse_time, to_utc
from screener.formats.text import ccsds
from screener.formats.text.ccsds import STATE_KEYS, STATE_UNITS, Item
from screener.formats.text.delimited import Fields, number_rows
from screener.formats.text.documents import Document
from screener.objects.ephemeris import Ephemeris
from screener.objects.segment import Segment, make_segment, with_covariance

_COVARIANCE_KEYS = [f"C{STATE_KEYS[i]}_{STATE_KEYS[j]}" for i in range(6) for j in range(i + 1)]


@dataclass
class _Block:
    meta: dict[str, Item] = field(default_factory=dict)
    states: list[tuple[int, list[str]]] = field(default_factory=list)  # line; epoch and numbers
    covariances: list[tuple[int, list[str]]] = field(
        default_factory=list
    )  # line; epoch, frame and numbers


def symmetric(triangles: Array) -> Array:
    """Matrices (n, 6, 6) from their lower triangles by rows."""
    matrices, (i, j) = np.empty((len(triangles), 6, 6)), np.tril_indices(6)
    matrices[:, i, j] = matrices[:, j, i] = triangles
    return matrices


def _blocks(document: Document) -> list[_Block]:
    blocks, in_covariance = [_Block()], False
    for item in ccsds.items(document):
        key, block = item.key, blocks[-1]
        rows = block.covariances if in_covariance else block.states
        if not key and not in_covariance:
            rows.append((item.line, item.value.split()))
        elif key in ("META_START", "<metadata"):
            blocks, in_covariance = [*blocks, _Block()], False
        elif key in ("COVARIANCE_START", "<covarianceMatrix", "COVARIANCE_STOP"):
            in_covariance = key != "COVARIANCE_STOP"
        elif key == "EPOCH":
            rows.append((item.line, [item.value, ""] if in_covariance else [item.value]))
        elif rows and key == "COV_REF_FRAME":
            rows[-1][1][1] = item.value
        elif rows and (not key or key in STATE_KEYS or key in _COVARIANCE_KEYS):
            if key in STATE_KEYS and item.unit not in ("", STATE_UNITS[STATE_KEYS.index(key)]):
                raise document.error(
                    item.line, f"{key} is in {item.unit}; the standard asks for km and km/s"
                )
            rows[-1][1].extend(item.value.split())
        else:
            block.meta[key] = item
    if len(blocks) == 1 or blocks[0].states:
        raise document.error(None, "no META_START before the data; restore the metadata")
    return blocks[1:]


def _times_us(document: Document, rows: list[tuple[int, list[str]]]) -> Array:
    fields = Fields(
        document, {"the epoch": [row[0] for _, row in rows]}, [line for line, _ in rows]
    )
    times_us = fields.times_us("the epoch")
    fields.raise_first_fault()
    return times_us


def _segment(document: Document, block: _Block) -> Segment:
    def meta(key: str) -> str:
        return ccsds.field(document, block.meta, key, str.upper)

    def time_us(key: str) -> int:
        return int(
            to_utc(np.array([ccsds.field(document, block.meta, key, parse_time)]), system)[0]
        )

    if (centre := meta("CENTER_NAME")) != "EARTH":
        raise document.error(
            block.meta["CENTER_NAME"].line, f"centred on {centre}; give an Earth-centred ephemeris"
        )
    frame, system = (
        ccsds.field(document, block.meta, "REF_FRAME", frames.frame_named),
        meta("TIME_SYSTEM"),
    )
    ccsds.field(
        document, block.meta, "TIME_SYSTEM", lambda _: to_utc(np.zeros(1, np.int64), system)
    )
    samples = number_rows(
        document, [(line, row[1:7] if len(row) == 10 else row[1:]) for line, row in block.states], 6
    )
    triangles = number_rows(document, [(line, row[2:]) for line, row in block.covariances], 21)
    times_us, covariance_us = (
        to_utc(_times_us(document, rows), system) for rows in (block.states, block.covariances)
    )
    useable = [
        time_us(key if (key := f"USEABLE_{end}_TIME") in block.meta else f"{end}_TIME")
        for end in ("START", "STOP")
    ]
    if len(times_us) > 1 and useable[1] - times_us[-1] > 1.5 * np.diff(times_us).max():
        document.notes.append(
            f"{document.name}: the data end at {iso(times_us[-1])}, before STOP_TIME; it may be cut"
        )
    try:
        segment = make_segment(times_us, samples, frame, useable)
        names = np.array([row[1] or frame for _, row in block.covariances], str)
        for name in np.unique(names):
            segment = with_covariance(
                segment, covariance_us[names == name], symmetric(triangles[names == name]), name
            )
    except InputError as error:
        raise document.error(block.meta["CENTER_NAME"].line, f"in this segment, {error}") from None
    return segment


def read_oem(document: Document) -> Ephemeris:
    blocks = _blocks(document)
    names = {
        tuple(ccsds.field(document, block.meta, key, str) for key in ("OBJECT_NAME", "OBJECT_ID"))
        for block in blocks
    }
    if len(names) > 1:
        raise document.error(
            None, "its segments are of different objects; give each object its own file"
        )
    name, identifier = names.pop()
    designator = re.sub(r"^(\d{4}-\d{3})-", r"\1", identifier)
    ephemeris = Ephemeris.from_segments(
        [_segment(document, block) for block in blocks],
        document.name,
        name=name,
        designator=designator,
    )
    if re.fullmatch("[0-9]{1,9}", identifier):
        ephemeris.norad = int(identifier)
    return ephemeris


def oem_text(
    norad: int | None,
    name: str,
    frame: str,
    parts: list[tuple[Array, Array]],
    covariance: tuple[Array, Array] | None = None,
) -> Iterator[str]:
    """`parts` are segments: times and states in `frame`. `covariance` is times and matrices in RTN."""
    yield ccsds.message(
        "OEM", "3.0", [("CREATION_DATE", iso(now_us())[:-1]), ("ORIGINATOR", "SCREENER")], xml=False
    )
    for times_us, states in parts:
        times = np.datetime_as_string(as_times(times_us)).tolist()
        meta = [
            ("OBJECT_NAME", name or str(norad or "UNKNOWN")),
            ("OBJECT_ID", str(norad or "UNKNOWN")),
        ]
        meta += [("CENTER_NAME", "EARTH"), ("REF_FRAME", frame.upper()), ("TIME_SYSTEM", "UTC")]
        yield f"\nMETA_START\n{ccsds.kvn([*meta, ('START_TIME', times[0]), ('STOP_TIME', times[-1])])}META_STOP\n\n"
        line = "{} {:.9f} {:.9f} {:.9f} {:.12f} {:.12f} {:.12f}\n".format
        yield "".join(
            line(time, *state) for time, state in zip(times, states.tolist(), strict=True)
        )
        if (
            covariance
            and (inside := (covariance[0] >= times_us[0]) & (covariance[0] <= times_us[-1])).any()
        ):
            yield "\nCOVARIANCE_START\n"
            for time_us, matrix in zip(covariance[0][inside], covariance[1][inside], strict=True):
                yield ccsds.kvn([("EPOCH", iso(time_us, "us")[:-1]), ("COV_REF_FRAME", "RTN")])
                yield "".join(
                    " ".join(f"{value:.15e}" for value in matrix[i, : i + 1]) + "\n"
                    for i in range(6)
                )
            yield "COVARIANCE_STOP\n"
