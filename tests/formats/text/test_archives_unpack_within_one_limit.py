import gzip
import random
import tracemalloc
import zipfile
from functools import partial

import pytest
from ephemeris_files import oem
from packing import COMPRESSORS, tarred, zipped
from support import COLLISION

import screener
from screener.formats.ephemerides.files import load_ephemerides
from screener.formats.text import documents

ZIP_METHODS = [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA]
ARCHIVERS = [
    *(partial(zipped, method=method) for method in ZIP_METHODS),
    *(partial(tarred, mode=mode) for mode in ("w", "w:gz")),
]
TEXT = "".join(f"line {number}\n" for number in range(20_000))
HALVES = {"first": TEXT[:99_999].encode(), "./inner/second": TEXT[99_999:].encode()}


def text_in(packed):
    return "".join(found.text for found in documents.unpack("x", packed))


@pytest.mark.parametrize("pack", COMPRESSORS)
def test_each_kind_unpacks_and_tells_of_damage(pack):
    packed = pack(TEXT.encode())
    assert text_in(packed) == TEXT
    with pytest.raises(screener.InputError, match="x: the archive is damaged"):
        text_in(packed[:12] + b"\xff" * 99)


@pytest.mark.parametrize("pack", ARCHIVERS)
def test_each_archive_unpacks_and_tells_of_a_cut(pack):
    packed = pack(HALVES)
    assert text_in(packed) == TEXT
    with pytest.raises(screener.InputError, match="x: the archive is damaged"):
        text_in(packed[: len(packed) // 2])


def test_a_broken_header_is_not_the_end_of_a_tar():
    with pytest.raises(screener.InputError, match="x: the archive is damaged"):
        text_in(tarred(HALVES, "w").replace(b"inner", b"other"))


@pytest.mark.parametrize("pack", COMPRESSORS + ARCHIVERS)
def test_each_kind_stops_at_the_limit(pack, monkeypatch):
    monkeypatch.setattr(documents, "MOST_BYTES", len(TEXT) - 1)
    with pytest.raises(screener.InputError, match="more than the limit"):
        list(documents.unpack("x", pack(TEXT.encode() if pack in COMPRESSORS else HALVES)))


def test_a_bzip2_member_is_not_unpacked_beyond_the_limit(monkeypatch):
    packed = zipped({"big": b"a" * 20_000_000}, zipfile.ZIP_BZIP2)
    monkeypatch.setattr(documents, "MOST_BYTES", 100_000)
    tracemalloc.start()
    try:
        with pytest.raises(screener.InputError, match="more than the limit"):
            text_in(packed)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < 10_000_000


@pytest.mark.parametrize("pack", ARCHIVERS)
def test_mutations_give_text_or_a_message(pack):
    chance = random.Random(0)
    packed = pack({"first": b"one\n" * 9, "second": b"two\n" * 9})
    refused = 0
    for _ in range(200):
        damaged = bytearray(packed)
        damaged[chance.randrange(min(len(packed), 2048))] = chance.randrange(256)
        try:
            text_in(bytes(damaged))
        except screener.InputError as error:
            assert str(error).startswith("x")
            refused += 1
    assert refused


def with_a_cut_member_first(data):
    return zipped({"cut.gz": gzip.compress(data)[:-30], "whole": data})


def test_a_damaged_ephemeris_loses_no_other(tmp_path, caplog):
    (tmp_path / "all.zip").write_bytes(with_a_cut_member_first(oem().encode()))
    (ephemeris,) = load_ephemerides(tmp_path / "all.zip")
    assert ephemeris.norad == 90001
    assert "all.zip/cut.gz: the archive is damaged" in caplog.text


def test_a_damaged_cdm_loses_no_other(tmp_path):
    screener.screen(COLLISION, "2009-02-10T16:50", hours=0.2).write_cdms(tmp_path)
    (cdm,) = tmp_path.iterdir()
    (tmp_path / "all.zip").write_bytes(with_a_cut_member_first(cdm.read_bytes()))
    cut, whole = sorted(screener.assess(tmp_path / "all.zip"), key=lambda row: row["file"])
    assert "the archive is damaged" in cut["note"]
    assert whole["pc"] == screener.assess(cdm).pc[0]
