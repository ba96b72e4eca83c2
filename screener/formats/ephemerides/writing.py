"""Ephemeris files, told by their ending on the way out."""

from screener.formats.ephemerides.ocm_writing import ocm_text
from screener.formats.ephemerides.oem_writing import oem_text
from screener.formats.ephemerides.trajectory import Trajectory
from screener.formats.text.documents import PathLike
from screener.formats.text.files import EPHEMERIS_KINDS, output_kind, write_text


def write_trajectory(path: PathLike, trajectory: Trajectory) -> None:
    kind = output_kind(path, EPHEMERIS_KINDS)
    text_of = ocm_text if kind.startswith("ocm") else oem_text
    write_text(path, text_of(trajectory, xml=kind.endswith("xml")))
