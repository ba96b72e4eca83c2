"""Orbit ephemeris messages, in KVN and XML."""

from collections.abc import Iterator

from screener.basics.table import Array
from screener.formats.ephemerides.trajectory import (
    Trajectory,
    covariance_words,
    epoch_texts,
    header,
    state_lines,
)
from screener.formats.text import ccsds
from screener.formats.text.ccsds import COVARIANCE_KEYS, STATE_KEYS, Node
from screener.objects.segment import triangles_of

_WRITTEN_FRAME_NAMES = {"efg": "TDR"}  # where ours is not in the standard's list


def _metadata(trajectory: Trajectory, times_us: Array) -> list[Node]:
    start, stop = epoch_texts(times_us[[0, -1]])
    return [
        ("OBJECT_NAME", trajectory.name or trajectory.identifier),
        ("OBJECT_ID", trajectory.identifier),
        ("CENTER_NAME", "EARTH"),
        ("REF_FRAME", _WRITTEN_FRAME_NAMES.get(trajectory.frame, trajectory.frame.upper())),
        ("TIME_SYSTEM", "UTC"),
        ("START_TIME", start),
        ("STOP_TIME", stop),
    ]


def _covariances(trajectory: Trajectory, times_us: Array) -> list[tuple[list[Node], list[str]]]:
    """Those of one part: the keywords of each, and its lower triangle."""
    if not trajectory.covariance:
        return []
    known_us, matrices_rtn = trajectory.covariance
    inside = (known_us >= times_us[0]) & (known_us <= times_us[-1])
    timed = zip(epoch_texts(known_us[inside]), triangles_of(matrices_rtn[inside]), strict=True)
    return [
        ([("EPOCH", epoch), ("COV_REF_FRAME", "RTN")], covariance_words(triangle))
        for epoch, triangle in timed
    ]


def _kvn_segment(trajectory: Trajectory, times_us: Array, states: Array) -> Iterator[str]:
    yield f"\nMETA_START\n{ccsds.kvn(_metadata(trajectory, times_us))}META_STOP\n\n"
    yield "\n".join(state_lines(times_us, states)) + "\n"
    covariances = _covariances(trajectory, times_us)
    if not covariances:
        return
    yield "\nCOVARIANCE_START\n"
    for keywords, words in covariances:
        yield ccsds.kvn(keywords)
        for row in range(6):
            first = row * (row + 1) // 2
            yield " ".join(words[first : first + row + 1]) + "\n"
    yield "COVARIANCE_STOP\n"


def _xml_segment(trajectory: Trajectory, times_us: Array, states: Array) -> Node:
    data: list[Node] = []
    for line in state_lines(times_us, states):
        data.append(("stateVector", list(zip(("EPOCH", *STATE_KEYS), line.split(), strict=True))))
    for keywords, words in _covariances(trajectory, times_us):
        data.append(("covarianceMatrix", [*keywords, *zip(COVARIANCE_KEYS, words, strict=True)]))
    return ("segment", [("metadata", _metadata(trajectory, times_us)), ("data", data)])


def oem_text(trajectory: Trajectory, *, xml: bool = False) -> Iterator[str]:
    if xml:
        segments = [_xml_segment(trajectory, *part) for part in trajectory.parts]
        yield ccsds.XML_DECLARATION
        yield ccsds.message("OEM", "3.0", [("header", header()), ("body", segments)], xml=True)
        return
    yield ccsds.message("OEM", "3.0", header(), xml=False)
    for times_us, states in trajectory.parts:
        yield from _kvn_segment(trajectory, times_us, states)
