"""Orbit comprehensive messages as TraCSS takes them: EME2000, padded, covariance line for line."""

from collections.abc import Iterator

import numpy as np

from screener.basics import frames
from screener.basics.errors import InputError
from screener.basics.table import Array
from screener.basics.time import iso, now_us
from screener.formats.ephemerides.trajectory import (
    Trajectory,
    covariance_words,
    epoch_texts,
    header,
    state_lines,
)
from screener.formats.text import ccsds
from screener.formats.text.ccsds import Node
from screener.objects.interpolation import NODES, Pieces
from screener.objects.joining import join
from screener.objects.segment import triangles_of

_PADDING_LINES = 5  # before the useable span, and after it
_PADDING_PER_STEP = 20  # so that it reaches only a quarter of a step out
# TraCSS asks for these. Only the user knows them.
_CONTACT_KEYS = ("ORIGINATOR_PHONE", "ORIGINATOR_EMAIL", "ORIGINATOR_ADDRESS")
_OWNER_KEYS = ("OPERATOR", "OWNER", "COUNTRY")

_Block = tuple[str, list[Node]]


def _padding(path: Pieces, end_us: int, step_us: int) -> tuple[Array, Array]:
    """What lies beyond one end of a path, as its last step leads on. Backwards if that is negative.

    A reader that interpolates near the end so finds that path, with no kink.
    """
    from scipy.interpolate import KroghInterpolator

    within_us = np.unique(np.linspace(-step_us, 0, NODES).astype(np.int64))
    polynomial = KroghInterpolator(within_us / step_us, path.states_at(end_us + within_us))
    apart_us = np.sign(step_us) * max(abs(step_us) // _PADDING_PER_STEP, 1)
    beyond_us = apart_us * np.arange(1, _PADDING_LINES + 1)
    return end_us + beyond_us, np.asarray(polynomial(beyond_us / step_us))


def _padded(times_us: Array, states: Array, frame: str) -> tuple[Array, Array]:
    """The times, and the states in EME2000."""
    if len(times_us) < NODES:
        raise InputError(
            f"an OCM needs {NODES} states in a row, and there are {len(times_us)}; "
            "give a longer window or a shorter step"
        )
    in_teme = frames.convert(states, times_us, frame, "teme")
    path = join(times_us, in_teme).pieces
    before_us, before = _padding(path, times_us[0], times_us[0] - times_us[1])
    after_us, after = _padding(path, times_us[-1], times_us[-1] - times_us[-2])
    all_us = np.concatenate([before_us[::-1], times_us, after_us])
    all_teme = np.vstack([before[::-1], in_teme, after])
    return all_us, frames.convert(all_teme, all_us, "teme", "eme2000")


def _trajectory_block(number: int, times_us: Array, states: Array, *, xml: bool) -> _Block:
    epochs = epoch_texts(times_us)
    # TraCSS's word is not among those of the standard's schema.
    basis = "PREDICTED" if xml else "OPERATIONAL"
    nodes: list[Node] = [
        ("TRAJ_ID", str(number)),
        ("TRAJ_BASIS", basis),
        ("CENTER_NAME", "EARTH"),
        ("TRAJ_REF_FRAME", "EME2000"),
        ("USEABLE_START_TIME", epochs[_PADDING_LINES]),
        ("USEABLE_STOP_TIME", epochs[-1 - _PADDING_LINES]),
        ("TRAJ_TYPE", "CARTPV"),
        ("TRAJ_UNITS", "[km, km, km, km/s, km/s, km/s]"),
    ]
    return "traj", nodes + [("trajLine", line) for line in state_lines(times_us, states)]


def _covariance_block(
    number: int, times_us: Array, covariance: tuple[Array, Array]
) -> _Block | None:
    """None unless the covariance is known through the whole of the useable span."""
    known_us, matrices_rtn = covariance
    useable_us = times_us[_PADDING_LINES:-_PADDING_LINES]
    if not len(known_us) or known_us[0] > useable_us[0] or known_us[-1] < useable_us[-1]:
        return None
    columns = [np.interp(times_us, known_us, column) for column in triangles_of(matrices_rtn).T]
    nodes: list[Node] = [
        ("COV_ID", str(number)),
        ("COV_REF_FRAME", "RSW_INERTIAL"),
        ("COV_TYPE", "CARTPV"),
        ("COV_ORDERING", "LTM"),
    ]
    for epoch, triangle in zip(epoch_texts(times_us), np.column_stack(columns), strict=True):
        nodes.append(("covLine", " ".join([epoch, *covariance_words(triangle)])))
    return "cov", nodes


def _metadata(trajectory: Trajectory, span_us: Array, has_covariance: bool) -> list[Node]:
    start, stop = epoch_texts(span_us)
    return [
        ("OBJECT_NAME", trajectory.name or trajectory.identifier),
        ("INTERNATIONAL_DESIGNATOR", trajectory.designator or "UNKNOWN"),
        ("OBJECT_DESIGNATOR", trajectory.identifier),
        *((key, "UNKNOWN") for key in (*_CONTACT_KEYS, *_OWNER_KEYS)),
        ("TIME_SYSTEM", "UTC"),
        ("EPOCH_TZERO", start),
        ("OCM_DATA_ELEMENTS", "ORB, COV" if has_covariance else "ORB"),
        ("START_TIME", start),
        ("STOP_TIME", stop),
    ]


def ocm_text(trajectory: Trajectory, *, xml: bool = False) -> Iterator[str]:
    padded = [_padded(times_us, states, trajectory.frame) for times_us, states in trajectory.parts]
    blocks = []
    covariances = []
    for number, (times_us, states) in enumerate(padded, 1):
        blocks.append(_trajectory_block(number, times_us, states, xml=xml))
        if trajectory.covariance:
            covariances.append(_covariance_block(number, times_us, trajectory.covariance))
    blocks += filter(None, covariances)

    all_us = np.concatenate([times_us for times_us, _ in padded])
    metadata = _metadata(trajectory, np.array([all_us.min(), all_us.max()]), any(covariances))
    heading = [*header(), ("MESSAGE_ID", f"{trajectory.identifier}_{iso(now_us())}")]
    if xml:
        sections: list[Node] = [("metadata", metadata), ("data", blocks)]
        segment: Node = ("segment", sections)
        yield ccsds.XML_DECLARATION
        yield ccsds.message("OCM", "3.0", [("header", heading), ("body", [segment])], xml=True)
        return
    yield ccsds.message("OCM", "3.0", heading, xml=False)
    for kind, nodes in [("meta", metadata), *blocks]:
        yield f"{kind.upper()}_START\n{ccsds.kvn(nodes)}{kind.upper()}_STOP\n"
