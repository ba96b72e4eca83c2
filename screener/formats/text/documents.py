"""From a path to clean text: the one place that unpacks, decodes and limits input."""

import codecs
import io
import logging
import os
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO, TypeAlias

from screener.basics.errors import InputError
from screener.formats.text import archives

PathLike: TypeAlias = str | os.PathLike[str]

RECIPE_ENDING = ".recipe.json"  # of the file that tells how a study made its neighbour
MOST_BYTES = 4 << 30
MOST_GROWTH = 200  # real catalogs unpack to at most 25 times their size
MOST_ARCHIVE_DEPTH = 3
MOST_LINE_CHARACTERS = 65536
MOST_NESTING = 32
TOO_DEEP = f"nested more than {MOST_NESTING} deep; check the file"

_CHUNK_BYTES = 16 << 20
_LEAST_ALLOWANCE_BYTES = 4 * _CHUNK_BYTES
_SNIFFED_BYTES = 200
_UTF16_ZERO_SHARE = 0.4  # in Latin text, nearly half of the bytes are zero
_XML_ENCODING = re.compile(
    rb"\s*<\?xml[^>]*encoding=[\"']((?:iso-8859|windows)-\d+)", re.IGNORECASE
)
_END_PADDING = "\x1a\x00"  # DOS's end-of-file mark, and zeros
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = {
    "\N{NO-BREAK SPACE}": " ",
    "\N{FIGURE SPACE}": " ",
    "\N{THIN SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
    "\N{MINUS SIGN}": "-",
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",
    "\N{ZERO WIDTH SPACE}": "",
}
# "surrogateescape" turns a byte outside UTF-8 into U+DC00 + byte; this reads it as Windows does.
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}


@dataclass
class Document:
    """A file's text, its name in messages, and warnings about it that the user has yet to see."""

    name: str
    text: str
    notes: list[str] = field(default_factory=list)

    @cached_property
    def lines(self) -> list[str]:
        lines = self.text.split("\n")
        if max(map(len, lines)) > MOST_LINE_CHARACTERS:
            too_long = [len(text) > MOST_LINE_CHARACTERS for text in lines]
            cause = f"longer than the limit of {MOST_LINE_CHARACTERS:,} characters; check the file"
            raise self.error(too_long.index(True) + 1, cause)
        return lines

    @cached_property
    def head(self) -> str:
        """Enough of the start to tell the format."""
        return self.text[:MOST_LINE_CHARACTERS].lstrip()

    @cached_property
    def _upper_head(self) -> str:
        return self.head.upper()

    def mentions(self, word: str) -> bool:
        """Whether the head has it, in any case. This is far quicker than a pattern's search."""
        return word.upper() in self._upper_head

    def log_notes(self) -> None:
        """Each is said once."""
        while self.notes:
            logging.getLogger("screener").warning(self.notes.pop(0))

    def note(self, line: int | None, cause: str) -> None:
        """Keep a warning that names this file and, if given, the line."""
        self.notes.append(self._located(line, cause))

    def error(self, line: int | None, cause: object) -> InputError:
        """An error to raise, which names this file and, if given, the line."""
        return InputError(self._located(line, cause))

    def _located(self, line: int | None, cause: object) -> str:
        return f"{self.name}, line {line}: {cause}" if line else f"{self.name}: {cause}"


class _Unreadable(Document):
    """A file of an archive that could not be unpacked. Its reader is told why, and goes on."""

    def __init__(self, name: str, fault: InputError) -> None:
        self.name = name
        self.notes = []
        self._message = str(fault)

    @property
    def text(self) -> str:  # type: ignore[override]
        raise InputError(self._message)


def _encoding(data: bytes) -> str:
    """Told by a byte-order mark, by UTF-16's zero bytes or by an XML declaration; else UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:_SNIFFED_BYTES]
    many_zeros = _UTF16_ZERO_SHARE * len(start)
    if start[1::2].count(0) > many_zeros:
        return "utf-16-le"
    if start[0::2].count(0) > many_zeros:
        return "utf-16-be"
    declared = _XML_ENCODING.match(start)
    return declared[1].decode() if declared else "utf-8"


def decode(name: str, data: bytes) -> Document:
    """Clean text from bytes. Those that are not UTF-8 are read as Windows-1252, with a note."""
    encoding = _encoding(data)
    notes = []
    try:
        text = data.decode(encoding)
    except (UnicodeError, LookupError):
        if encoding.startswith(("utf-16", "utf-32")):
            cause = "its UTF-16 or UTF-32 text is broken; save it again as UTF-8"
            raise InputError(f"{name}: {cause}") from None
        text = data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
        notes.append(
            f"{name}: not UTF-8, so read as Windows-1252; if names look wrong, save it as UTF-8"
        )
    return clean(name, text, notes)


def clean(name: str, text: str, notes: list[str] | None = None) -> Document:
    """Text with one kind of line break, and with ASCII for characters that only look like it."""
    if "\r" in text:
        if "\r\r\n" in text:  # from line breaks that were converted twice
            text = re.sub("\r+\n", "\n", text)
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        for lookalike, plain in _LOOKALIKES.items():
            text = text.replace(lookalike, plain)
    return Document(name, text.rstrip(_END_PADDING), notes or [])


def _too_large(name: str, most_bytes: int) -> InputError:
    cause = f"holds more than the limit of {most_bytes:,} bytes; unpack or split it"
    return InputError(f"{name}: {cause}")


def _read_limited(name: str, stream: IO[bytes], most_bytes: int) -> bytes:
    """All of a stream, unless it is too long or, like /dev/zero, plainly holds no text."""
    chunks = []
    size = 0
    while chunk := stream.read(_CHUNK_BYTES):
        chunks.append(chunk)
        size += len(chunk)
        if size > most_bytes:
            raise _too_large(name, most_bytes)
        if size == _CHUNK_BYTES and not chunk.strip(b"\0"):
            raise InputError(f"{name}: holds only zero bytes; give a text file")
    return b"".join(chunks)


def _is_hidden(path: Path) -> bool:
    """What a folder or an archive holds beside its data."""
    if path.name.endswith(RECIPE_ENDING):
        return True
    return any(part.startswith(".") or part == "__MACOSX" for part in path.parts)


@dataclass
class _Allowance:
    """What one archive may unpack to, with all the archives inside it."""

    most_bytes: int
    used_bytes: int = 0

    @property
    def is_exceeded(self) -> bool:
        return self.used_bytes > self.most_bytes

    def read(self, name: str, stream: archives.Stream) -> bytes:
        content = io.BytesIO()
        while chunk := stream.read(archives.CHUNK_BYTES):
            self.used_bytes += content.write(chunk)
            if self.is_exceeded:
                raise _too_large(name, self.most_bytes)
        return content.getvalue()


def unpack(name: str, data: bytes) -> Iterator[Document]:
    """The text files in some bytes, which may be text, gzip, bzip2, xz, compress, zip or tar."""
    allowed_bytes = max(_LEAST_ALLOWANCE_BYTES, MOST_GROWTH * len(data))
    return _unpack(name, data, _Allowance(min(allowed_bytes, MOST_BYTES)), depth=0)


def _unpack(name: str, data: bytes, allowance: _Allowance, depth: int) -> Iterator[Document]:
    if not archives.is_archive(data):
        yield decode(name, data)
        return
    if depth == MOST_ARCHIVE_DEPTH:
        raise InputError(
            f"{name}: archives are nested more than {MOST_ARCHIVE_DEPTH} deep; unpack it first"
        )
    with archives.damage_named(name):
        if stream := archives.single_stream(data):
            yield from _unpack(name, allowance.read(name, stream), allowance, depth + 1)
            return
        found = archives.members(name, data)
    visible = [member for member in found if not _is_hidden(Path(member.path))]
    for member in visible:
        member_name = f"{name}/{member.path}"
        try:
            with archives.damage_named(member_name):
                content = allowance.read(member_name, member.open())
            yield from _unpack(member_name, content, allowance, depth + 1)
        except InputError as fault:
            if allowance.is_exceeded or len(visible) == 1:
                raise
            yield _Unreadable(member_name, fault)


def _visible_files(folder: Path, entered: set[Path]) -> Iterator[Path]:
    """Links are followed, to each folder once. A folder that cannot be listed stands as a file."""
    if folder.resolve() in entered:
        return
    entered.add(folder.resolve())
    try:
        paths = [path for path in sorted(folder.iterdir()) if not _is_hidden(Path(path.name))]
    except OSError:
        yield folder
        return
    for path in paths:
        if os.path.isdir(path):
            yield from _visible_files(path, entered)
        else:
            yield path


def files_of(source: PathLike) -> list[PathLike]:
    """The files in a folder, or else the source itself."""
    is_folder = os.fspath(source) not in ("", "-") and os.path.isdir(source)
    return (is_folder and list(_visible_files(Path(source), set()))) or [source]


def documents(source: PathLike) -> Iterator[Document]:
    """The text files in a file, an archive, a folder or `-`."""
    name = os.fspath(source)
    path = Path(source)
    try:
        if name == "-":
            data = _read_limited("standard input", sys.stdin.buffer, MOST_BYTES)
            yield from unpack("standard input", data)
        elif name and path.is_dir():
            os.listdir(path)  # raises if it may not be listed
            files = list(_visible_files(path, set()))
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
