"""From a path to clean text: the one place that unpacks, decodes and limits input."""

import codecs
import gzip
import io
import logging
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO, TypeAlias

from screener.basics.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

MOST_BYTES = 4 << 30
MOST_GROWTH = 200  # real catalogs unpack to at most 25 times their size
MOST_ARCHIVE_DEPTH = 3
MOST_LINE_CHARACTERS = 65536
MOST_NESTING = 32

_CHUNK_BYTES = 16 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = (
    dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
    | {"\u2212": "-"}
    | dict.fromkeys("\ufeff\u200b", "")
)
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that it cannot steer a terminal or begin a line."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


@dataclass
class Document:
    name: str
    text: str
    notes: list[str] = field(default_factory=list)

    @cached_property
    def lines(self) -> list[str]:
        lines = self.text.split("\n")
        if max(map(len, lines)) > MOST_LINE_CHARACTERS:
            line = next(k for k, text in enumerate(lines, 1) if len(text) > MOST_LINE_CHARACTERS)
            raise self.error(
                line,
                f"longer than the limit of {MOST_LINE_CHARACTERS:,} characters; check the file",
            )
        return lines

    @property
    def head(self) -> str:
        """Enough of the start to tell the format."""
        return self.text[:MOST_LINE_CHARACTERS].lstrip()

    def log_notes(self) -> None:
        """Each is said once."""
        while self.notes:
            logging.getLogger("screener").warning(self.notes.pop(0))

    def error(self, line: int | None, cause: object) -> InputError:
        return InputError(f"{self.name}, line {line}: {cause}" if line else f"{self.name}: {cause}")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if data[start:200:2].count(0) > 0.4 * len(data[:200]):
            return encoding
    declared = re.match(
        rb"\s*<\?xml[^>]*encoding=[\"']((?:iso-8859|windows)-\d+)", data[:200], re.IGNORECASE
    )
    return declared[1].decode() if declared else "utf-8"


def decode(name: str, data: bytes) -> Document:
    notes = []
    try:
        text = data.decode(_encoding(data))
    except (UnicodeError, LookupError):
        if _encoding(data).startswith(("utf-16", "utf-32")):
            raise InputError(
                f"{name}: its UTF-16 or UTF-32 text is broken; save it again as UTF-8"
            ) from None
        text = data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
        notes.append(
            f"{name}: not UTF-8, so read as Windows-1252; if names look wrong, save it as UTF-8"
        )
    return clean(name, text, notes)


def clean(name: str, text: str, notes: list[str] | None = None) -> Document:
    if "\r" in text:
        text = re.sub("\r+\n", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    if not text.isascii():
        for odd, plain in _LOOKALIKES.items():
            text = text.replace(odd, plain)
    return Document(name, text.rstrip("\x1a\x00"), notes or [])


def _read_limited(name: str, stream: IO[bytes] | gzip.GzipFile, most_bytes: int) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK_BYTES):
        chunks.append(chunk)
        if (size := size + len(chunk)) > most_bytes:
            raise InputError(
                f"{name}: holds more than the limit of {most_bytes:,} bytes; unpack or split it"
            )
        if size == _CHUNK_BYTES and not chunk.strip(b"\0"):
            raise InputError(f"{name}: holds only zero bytes; give a text file")
    return b"".join(chunks)


def _is_hidden(parts: tuple[str, ...]) -> bool:
    return any(part.startswith(".") or part == "__MACOSX" for part in parts)


def unpack(
    name: str, data: bytes, depth: int = 0, room: list[int] | None = None
) -> Iterator[Document]:
    """The text files in some bytes. All that one archive holds shares one allowance."""
    if not data.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        yield decode(name, data)
        return
    if depth == MOST_ARCHIVE_DEPTH:
        raise InputError(
            f"{name}: archives are nested more than {MOST_ARCHIVE_DEPTH} deep; unpack it first"
        )
    room = room or [min(MOST_BYTES, max(4 * _CHUNK_BYTES, MOST_GROWTH * len(data)))]

    def inner(inner_name: str, stream: IO[bytes] | gzip.GzipFile) -> Iterator[Document]:
        content = _read_limited(inner_name, stream, room[0])
        room[0] -= len(content)
        return unpack(inner_name, content, depth + 1, room)

    try:
        if data.startswith(b"PK"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            if "[Content_Types].xml" in archive.namelist():
                raise InputError(
                    f"{name}: a spreadsheet or office file; give the original text file, or CSV"
                )
            for member in archive.infolist():
                if not member.is_dir() and not _is_hidden(Path(member.filename).parts):
                    yield from inner(f"{name}/{member.filename}", archive.open(member))
        else:
            yield from inner(name, gzip.GzipFile(fileobj=io.BytesIO(data)))
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(
            f"{name}: the archive is damaged or cut short ({error}); fetch it again"
        ) from None


def documents(source: PathLike) -> Iterator[Document]:
    """The text files in a file, an archive, a folder or `-`."""
    name, path = os.fspath(source), Path(source)
    try:
        if name == "-":
            yield from unpack(
                "standard input", _read_limited("standard input", sys.stdin.buffer, MOST_BYTES)
            )
        elif name and path.is_dir():
            files = [
                f
                for f in sorted(path.rglob("*"))
                if not f.is_dir() and not _is_hidden(f.relative_to(path).parts)
            ]
            if not files:
                raise InputError(f"{name}: the folder is empty; give one that holds files")
            for file in files:
                yield from documents(file)
        else:
            if path.stat().st_size > MOST_BYTES:
                raise InputError(f"{name}: larger than the limit of {MOST_BYTES:,} bytes; split it")
            with path.open("rb") as stream:
                yield from unpack(name, _read_limited(name, stream, MOST_BYTES))
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}; check the path") from None


def document(source: PathLike) -> Document:
    """The one text file that a path must hold."""
    found = list(documents(source))
    if len(found) != 1:
        raise InputError(f"{source}: holds {len(found)} files; give one")
    found[0].log_notes()
    return found[0]
