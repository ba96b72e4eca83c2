"""Encodings, line ends and the habits of spreadsheets."""

import gzip

import pytest
from clean_catalog import CLEAN, KINDS, same, written

import screener
from screener.formats.tracking.observations import read_stations

SAVED_AS = {
    "bom": lambda s: s.encode("utf-8-sig"),
    "utf16": lambda s: s.encode("utf-16"),
    "utf16 without a mark": lambda s: s.encode("utf-16-be"),
    "crlf": lambda s: s.replace("\n", "\r\n").encode(),
    "cr": lambda s: s.replace("\n", "\r").encode(),
    "blank lines": lambda s: ("\n\n" + s.replace("\n", "  \n\n")).encode(),
    "no-break spaces in cp1252": lambda s: s.replace(" ", "\xa0").encode("cp1252"),
    "gzip": lambda s: gzip.compress(s.encode()),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("way", SAVED_AS)
def test_files_as_people_save_them(kind, way):
    assert same(screener.load(SAVED_AS[way](written(kind)), strict=True), CLEAN)


@pytest.mark.parametrize(
    "change",
    [
        lambda s: "My catalog\n# of today\n\n" + s,
        lambda s: s.replace(",", ";").replace(".", ","),
        lambda s: s.replace(",", "\t"),
        lambda s: (
            s.partition("\n")[0].lower().replace("_", " ") + "\n" + s.partition("\n")[2] + ",,,\n"
        ),
        lambda s: "\n".join(
            ",".join(f'"{cell}"' for cell in line.split(",")[::-1]) for line in s.splitlines()
        ),
        lambda s: s.replace("2009-02-09T", "02/09/2009 ").replace("1996-07-23T", "7/23/1996 "),
        lambda s: s.replace("2009-02-09T", "9.2.2009 ").replace("1996-07-23T", "23 Jul 1996 "),
        lambda s: s.replace("2009-02-09T18", "2009-040T18").replace(
            "T11:57:36.890496", "T13:57:36.890496+02:00"
        ),
    ],
)
def test_csv_from_spreadsheets(change):
    assert same(screener.load(change(written("csv")), strict=True), CLEAN)


@pytest.mark.parametrize(
    ("row", "altitude_m"),
    [
        ('A,41.9775,13.6,"1,200"', None),
        ("A;41,9775;13,6;1.200", None),
        ("A;41,9775;13,6;1,200", 1.2),
    ],
)
def test_grouped_thousands_are_not_read_as_decimals(tmp_path, row, altitude_m):
    header = (";" if ";" in row else ",").join(
        ["name", "latitude_deg", "longitude_deg", "altitude_m"]
    )
    (path := tmp_path / "s.csv").write_text(f"{header}\n{row}\n")
    if altitude_m:
        assert read_stations(path).altitude_m.tolist() == [altitude_m]
    else:
        with pytest.raises(screener.InputError, match=r"line 2: ALTITUDE_M .* thousands"):
            read_stations(path)
