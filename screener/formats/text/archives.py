"""Compressed files and archives, told by content and opened as streams that unpack as read."""

import bz2
import copy
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import IO, TypeAlias

from screener.basics.errors import InputError

Stream: TypeAlias = IO[bytes] | io.BufferedIOBase

# zipfile unpacks as many packed bytes as are asked for, and by LZMA these may give 30 MB.
CHUNK_BYTES = 4096

_GZIP_START = b"\x1f\x8b"
_XZ_START = b"\xfd7zXZ\x00"
_BZIP2_START = b"BZh"
_COMPRESS_START = b"\x1f\x9d"
_ZIP_START = b"PK\x03\x04"
# Names of objects may begin with BZh, so bzip2 is told by the mark of its first block as well.
_ARCHIVE_START = re.compile(
    rb"\x1f\x8b|PK\x03\x04|\xfd7zXZ\x00|BZh[1-9]1AY&SY|\x1f\x9d[\x09-\x10\x89-\x90]"
    rb"|(?s:.){257}ustar(\x0000|  \x00)"
)
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)


@dataclass(frozen=True)
class Member:
    path: str  # within its archive
    open: Callable[[], Stream]


def is_archive(data: bytes) -> bool:
    return bool(_ARCHIVE_START.match(data))


@contextmanager
def damage_named(name: str) -> Iterator[None]:
    """Turns the unpackers' errors into one that names the file."""
    try:
        yield
    except InputError:
        raise  # it is a ValueError too, but already says what is wrong
    except _DAMAGE as error:
        cause = f"the archive is damaged or cut short ({error}); fetch it again"
        raise InputError(f"{name}: {cause}") from None


def single_stream(data: bytes) -> Stream | None:
    """The content of a compressed file. None for an archive of several."""
    packed = io.BytesIO(data)
    if data.startswith(_GZIP_START):
        return gzip.GzipFile(fileobj=packed)
    if data.startswith(_BZIP2_START):
        return bz2.BZ2File(packed)
    if data.startswith(_XZ_START):
        return lzma.LZMAFile(packed)
    if data.startswith(_COMPRESS_START):
        from uncompresspy import LZWFile

        # The format has no mark of its end, so it is the text's reader that sees a cut.
        return io.BufferedReader(LZWFile(packed, warn_truncation=False, save_checkpoints=False))
    return None


def _open_zipped(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Stream:
    if entry.compress_type != zipfile.ZIP_BZIP2:
        return archive.open(entry)
    # By bzip2 even one chunk may give gigabytes, so zipfile only hands over the packed bytes.
    packed = copy.copy(entry)
    packed.compress_type = zipfile.ZIP_STORED
    packed.file_size = entry.compress_size
    del packed.CRC  # it is that of the unpacked bytes, which bzip2 checks too
    return bz2.BZ2File(archive.open(packed))


def _zip_members(name: str, data: bytes) -> list[Member]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "[Content_Types].xml" in archive.namelist():
        cause = "a spreadsheet or office file; give the original text file, or CSV"
        raise InputError(f"{name}: {cause}")
    files = [entry for entry in archive.infolist() if not entry.is_dir()]
    return [Member(entry.filename, partial(_open_zipped, archive, entry)) for entry in files]


def _tar_members(data: bytes) -> list[Member]:
    import tarfile

    try:
        archive = tarfile.TarFile(fileobj=io.BytesIO(data))
        entries = archive.getmembers()
    except tarfile.TarError as error:
        raise ValueError(error) from None
    # tarfile takes a broken header for the end, and says nothing of the files behind it.
    if data[archive.offset : archive.offset + tarfile.BLOCKSIZE] != bytes(tarfile.BLOCKSIZE):
        raise ValueError("it has no proper end")

    def content(entry: tarfile.TarInfo) -> Stream:
        try:
            return archive.extractfile(entry) or io.BytesIO()
        except KeyError:
            raise ValueError("it is a link to a file that is not there") from None

    return [Member(entry.name, partial(content, entry)) for entry in entries if not entry.isdir()]


def members(name: str, data: bytes) -> list[Member]:
    """The files in a zip or tar archive."""
    return _zip_members(name, data) if data.startswith(_ZIP_START) else _tar_members(data)
