import bz2
import gzip
import io
import lzma
import zipfile

import ncompress
import pytest

import screener
from screener.formats.text import documents

PACKERS = [gzip.compress, bz2.compress, lzma.compress, ncompress.compress]
TEXT = "".join(f"line {number}\n" for number in range(20_000))


@pytest.mark.parametrize("pack", PACKERS)
def test_each_kind_unpacks_and_tells_of_damage(pack):
    packed = pack(TEXT.encode())
    assert [found.text for found in documents.unpack("x", packed)] == [TEXT]
    with pytest.raises(screener.InputError, match="x: the archive is damaged"):
        list(documents.unpack("x", packed[:12] + b"\xff" * 99))


def zipped_in_halves(data):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("first", data[: len(data) // 2])
        archive.writestr("second", data[len(data) // 2 :])
    return packed.getvalue()


@pytest.mark.parametrize("pack", [*PACKERS, zipped_in_halves])
def test_each_kind_stops_at_the_limit(pack, monkeypatch):
    monkeypatch.setattr(documents, "MOST_BYTES", len(TEXT) - 1)
    with pytest.raises(screener.InputError, match="more than the limit"):
        list(documents.unpack("x", pack(TEXT.encode())))
