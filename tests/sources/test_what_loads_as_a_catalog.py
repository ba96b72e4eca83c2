"""Folders, archives, pipes and data frames load; what is no catalog is refused."""

import gzip
import io
import json
import subprocess
import zipfile

import pytest
from clean_catalog import CLEAN, same, written
from support import COLLISION, COMMAND, cli

import screener
from screener.formats.text import documents as text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"[]", "no element sets"),
        (b"<!DOCTYPE html><html>403</html>", "web page"),
        (b'[{"error": "slow down"}]', "provider's error"),
        (b"No GP data found", "no element sets"),
        (bytes(range(256)), "no element sets"),
        (b"[" * 100_000, "nested"),
        (b'[{"a":' * 100_000, "nested"),
        (b"<omm>" + b"<a>" * 100_000, "nested"),
        (b'<?xml version="1.0"?><!DOCTYPE x [<!ENTITY a "b">]><omm>&a;</omm>', "entities"),
        (b"EPOCH,MEAN_MOTION\n" + b"1" * 100_000, "longer than the limit"),
        (gzip.compress(b"a" * 1000)[:-9], "cut short"),
        (gzip.compress(b" " * (1 << 24)) * 20, "limit"),
    ],
    ids=range(13),
)
def test_what_is_no_catalog_gets_one_message(tmp_path, content, cause):
    (tmp_path / "x").write_bytes(content)
    done = cli("screen", tmp_path / "x", "-o", tmp_path / "out.csv")
    assert (done.status, done.err.count("\n"), cause in done.err) == (2, 1, True), done.err
    assert [path.name for path in tmp_path.iterdir()] == ["x"]


def test_the_size_limit(monkeypatch):
    monkeypatch.setattr(text, "MOST_BYTES", 100)
    with pytest.raises(screener.InputError, match="larger than the limit"):
        screener.load(COLLISION)


def test_folders_archives_pipes_and_frames(tmp_path):
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as zipped:
        zipped.writestr("a/b.dat", written("xml", CLEAN.take([2, 3])))
        zipped.writestr("__MACOSX/._b", "junk")
    (tmp_path / "1.csv").write_text(written("tle", CLEAN.take([0, 1])))
    (tmp_path / "2").write_bytes(archive.getvalue())
    assert same(screener.load(tmp_path), CLEAN)
    piped = subprocess.run(
        [*COMMAND, "catalog", "-"], input=archive.getvalue(), capture_output=True
    )
    assert b"2 element sets" in piped.stdout
    for frame in (
        CLEAN.to_pandas(),
        CLEAN.to_polars(),
        CLEAN.to_arrow(),
        json.loads(written("json")),
    ):
        assert same(screener.load(frame, strict=True), CLEAN)
