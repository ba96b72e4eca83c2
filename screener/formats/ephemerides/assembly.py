"""From the runs of samples in one file to its ephemeris. A bad run loses only itself."""

from collections.abc import Sequence
from dataclasses import dataclass

from screener.basics.errors import InputError
from screener.formats.text.documents import Document
from screener.objects.ephemeris import Ephemeris
from screener.objects.samples import Samples, Tabulated, tabulate


@dataclass(frozen=True)
class Part:
    samples: Samples
    line: int | None = None  # where it begins, in a file that may have several


def assemble(document: Document, parts: Sequence[Part]) -> Ephemeris:
    """Where parts overlap, the one that begins later takes over. Only a file with no path fails."""
    paths: list[Tabulated] = []
    faults: list[tuple[int | None, str]] = []
    for part in parts:
        where = "in this segment, " if part.line else ""
        try:
            path = tabulate(part.samples)
        except InputError as error:
            faults.append((part.line, f"{where}{error}"))
            continue
        paths.append(path)
        for note in path.notes:
            document.note(part.line, where + note)
    if not paths:
        raise document.error(*faults[0])
    for line, cause in faults:
        document.note(line, f"{cause}. The segment is left out")

    paths.sort(key=lambda path: path.segments[0].begin_us)
    segments = [segment for path in paths for segment in path.segments]
    gaps = [gap for path in paths for gap in path.gaps]
    return Ephemeris.from_segments(segments, document.name, gaps=gaps)
