"""Each kind of compressed file and archive. An archive is made of a dict of names and bytes."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import ncompress


def unix_compress(data):
    """If pytest held the native function itself, nanobind would report a leak at exit."""
    return ncompress.compress(data)


COMPRESSORS = [gzip.compress, bz2.compress, lzma.compress, unix_compress]


def zipped(files, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return packed.getvalue()


def tarred(files, mode="w:gz"):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode=mode) as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return packed.getvalue()
