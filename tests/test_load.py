"""Catalogs as people bring them."""

import gzip
import io
import json
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4 import omm as sgp4_omm
from sgp4.api import Satrec
from support import COLLISION, COMMAND, NASTY_NAMES, ROOT, cli, rows, shared

import screener
from screener.basics.table import texts
from screener.formats.elements.catalogs import write_catalog
from screener.formats.text import documents as text
from screener.formats.tracking.observations import read_stations
from screener.objects.catalog import COLUMNS, ELEMENTS, Catalog

KINDS = ("tle", "csv", "json", "xml", "kvn")
CLEAN = screener.load(COLLISION, ROOT / "catalogs" / "cerise-1996.tle")
AWKWARD = """\
1 70003U 18835A   18336.80285382  .00000000  00000-0  00000-0 0    05
2 70003  97.8442  45.4226 0000000 100.4497 180.6751 14.96286186    03
1 23642U 95042A   18058.62866679  .00000210  00000-0 -75405-2 0  9996
2 23642  62.9606 257.1441 7218342 288.9618  10.0525  2.01983768165381
1   511U 62049D   26042.24585084  .00000071  00000-0  72510-4 0  9995
2   511  80.4307 316.8090 0031021 302.1739 213.9845 13.68550625162350
1 89494U          25364.65250724 +.00003947 +00000+0 +19502-2 0  9996
2 89494  99.0253  73.6465 0080555 349.2777  10.6676 14.16293270466330
0 STARLINK-37650
1 A0056U          26206.56324628  .00298392  00000-0  14581-2 0  9997
2 A0056  53.1583 269.3183 0002726  55.9649 304.1633 15.80955512  1793
"""


def same(found, wanted, columns=tuple(COLUMNS)):
    return all(np.array_equal(found[name], wanted[name]) for name in columns)


def close(found, wanted):
    numbers = all(found[name] == pytest.approx(wanted[name], rel=1e-12) for name in ELEMENTS)
    return numbers and same(found, wanted, ("norad", "epoch"))


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")

    def write(kind, catalog=CLEAN):
        write_catalog(folder / f"x.{kind}", catalog)
        return (folder / f"x.{kind}").read_text()

    return write


def satrecs_of(tle):
    lines = [line for line in tle.splitlines() if line[:2] in ("1 ", "2 ")]
    return list(map(Satrec.twoline2rv, lines[::2], lines[1::2]))


def test_awkward_sets_read_as_the_sgp4_package_reads_them():
    catalog = screener.load(AWKWARD, strict=True)
    assert catalog.norad.tolist() == [70003, 23642, 511, 89494, 100056]
    assert close(catalog, screener.load(satrecs_of(AWKWARD)))
    collapsed = "\n".join(" ".join(line.split()) for line in AWKWARD.splitlines())
    assert same(screener.load(collapsed, strict=True), catalog)


@pytest.mark.parametrize(
    "name",
    [
        "spacetrack_3le.txt",
        "spacetrack_gp.json",
        "celestrak_omm.kvn",
        "celestrak_omm.xml",
        "celestrak_supgp_starlink.csv",
    ],
)
def test_samples_agree_with_the_sgp4_package(name):
    path = shared(f"samples/{name}")
    if name.endswith("txt"):
        satrecs = satrecs_of(path.read_text())
    else:
        records = {"son": lambda: json.loads(path.read_text()), "csv": lambda: rows(path)}.get(
            name[-3:], lambda: list(sgp4_omm.parse_xml(str(path.with_suffix(".xml"))))
        )()
        satrecs = [Satrec() for _ in records]
        for satrec, record in zip(satrecs, records, strict=True):
            sgp4_omm.initialize(satrec, record)
    found, wanted = screener.load(path, strict=True), screener.load(satrecs)
    assert np.abs(found.epoch - wanted.epoch).max() <= np.timedelta64(1, "us")
    assert close(found.assign(epoch=wanted.epoch), wanted)


def test_gpconf(tmp_path):
    command = [
        sys.executable,
        "-m",
        "gpconf",
        "run",
        "--adapter",
        "gpconf_adapter:Adapter",
        "--json",
        tmp_path / "r.json",
    ]
    command += [part for case in GPCONF_OFFLINE for part in ("--case", case)]
    done = subprocess.run(command, cwd=ROOT / "tests", capture_output=True, text=True)
    results = json.loads((tmp_path / "r.json").read_text())["results"]
    assert [result["status"] for result in results] == ["pass"] * len(GPCONF_OFFLINE), done.stdout


GPCONF_OFFLINE = (
    "alpha5-encoding-vectors",
    "alpha5-tle-derived",
    "kvn-syntax-variants",
    "tle-writer-alpha5",
    "corrupt-input",
)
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
def test_files_as_people_save_them(written, kind, way):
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
def test_csv_from_spreadsheets(written, change):
    assert same(screener.load(change(written("csv")), strict=True), CLEAN)


@pytest.mark.parametrize(
    ("kind", "old", "new", "line", "cause"),
    [
        ("csv", "T18:49:39.281952", " 18:49", 2, "lost its seconds"),
        ("csv", "T18:49:39.281952", "", 2, "lost its seconds"),
        ("csv", "2009-02-09T18", "02/09/2009 18", 2, "day/month or month/day"),
        ("csv", "14.34219863", "14,34219863", 2, "18 values, expected 17"),
        ("csv", "14.34219863", "nan", 2, "not a number"),
        ("csv", "IRIDIUM 33", '"IRIDIUM 33', 0, ""),
        ("csv", "274.9812,0,", "274.9812,4,", 2, "SGP4-XP"),
        ("csv", "0.0002288", "1.2", 2, "eccentricity is 1.2"),
        ("tle", "86.3994", "86.3995", 3, "checksum"),
        ("tle", "86.3994", "8x.3994", 3, "'x' in column 11"),
        ("tle", "2 24946", "2 29446", 2, "different catalog numbers"),
        ("tle", "597336", "", 3, "63 characters, expected 69"),
        ("tle", "\n2 24946", "\n#", 2, "without its line 2"),
        ("json", "14.34219863", "null", 2, "MEAN_MOTION is empty"),
        ("kvn", "= 14.34219863", "= 14.34219863 [rad/s]", 1, "rad/s"),
    ],
)
def test_a_bad_record_is_named_and_the_rest_load(written, kind, old, new, line, cause):
    assert old in written(kind)
    catalog = screener.load(written(kind).replace(old, new, 1))
    assert same(catalog.take(slice(-3, None)), CLEAN.take(slice(1, None)))
    assert catalog.rejected.line.tolist() == [line] * bool(line)
    if line:
        with pytest.raises(screener.InputError, match=f"line {line}: .*{cause}"):
            screener.load(written(kind).replace(old, new, 1), strict=True)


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


def test_a_stray_byte_spoils_no_other_name():
    text = COLLISION.read_bytes().replace(b"IRIDIUM", "Förü".encode()).replace(b"COSMOS", b"\xeb")
    assert screener.load(text).name.tolist() == ["Förü 33", "ë 2251"]


def test_lost_precision_is_said(written):
    assert "whole seconds" in screener.load(written("csv").replace(".281952", "")).notes[0]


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


def test_folders_archives_pipes_and_frames(written, tmp_path):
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


def test_the_nearest_epoch_wins_and_big_numbers_survive(written, tmp_path):
    current = CLEAN.take([0, 1]).assign(norad=np.array([799_000_001, 100_056]))
    old = current.take([0]).assign(epoch=current.epoch[:1] - np.timedelta64(9, "D"))
    result = screener.screen(
        [written("json", current), written("csv", old), written("kvn", current)], "2009-02-10"
    )
    assert result.counts == {"screened": 2, "retired": 0, "superseded": 3, "rejected": 0}
    assert (result.events.norad_1.tolist(), result.events.norad_2.tolist()) == (
        [100_056],
        [799_000_001],
    )
    with pytest.raises(screener.InputError, match="write OMM instead"):
        written("tle", current)


def test_satcat_gives_socrates_scope_and_columns(tmp_path):
    for name in ("celestrak_satcat_india.csv.gz", "celestrak_satcat_extract.csv"):
        catalog = screener.load(COLLISION, shared(f"samples/{name}"))
    assert catalog[1]["owner"] == "CIS"
    (satcat := tmp_path / "satcat.csv").write_text(
        "NORAD_CAT_ID,OBJECT_TYPE,OPS_STATUS_CODE,OWNER\n24946,PAY,+,US\n22675,DEB,,US\n"
    )
    arguments = (
        "--start",
        "2009-02-10",
        "--primary",
        "active",
        "--exclude-same-fleet",
        "-o",
        tmp_path / "x.socrates.csv",
    )
    assert "celestrak:satcat" in cli("screen", COLLISION, *arguments).err
    assert cli("screen", COLLISION, satcat, *arguments).status == 0
    (row,) = rows(tmp_path / "x.socrates.csv")
    assert list(row) == list(rows(shared("samples/socrates_extract.csv"))[0])
    assert list(row.values())[:8] == [
        "24946",
        "IRIDIUM 33 [+]",
        "0.921",
        "22675",
        "COSMOS 2251 [-]",
        "1.207",
        "2009-02-10 16:55:59.796",
        "0.698",
    ]
    fleet = CLEAN.take([0, 1]).assign(name=texts(["FLOCK 1", "FLOCK-2"]))
    for statuses, count in (("++", 0), ("+P", 1)):
        result = screener.screen(
            fleet.assign(status=texts(list(statuses))), "2009-02-10", exclude_same_fleet=True
        )
        assert (len(result.events), result.filtered["same fleet"]) == (count, 1 - count)


def test_catalog_filters(tmp_path):
    done = cli(
        "catalog",
        "demo:2000",
        "--class",
        "leo",
        "--altitude-km",
        "1100,1300",
        "--inclination-deg",
        "87,88",
        "--id",
        "DELTA*",
        "-o",
        tmp_path / "x.kvn",
    )
    assert (done.status, len(screener.load(tmp_path / "x.kvn"))) == (0, 44)


def digits(most, places):
    return st.integers(0, most).map(lambda whole: whole / 10**places)


SETS = st.fixed_dictionaries(
    {
        "norad": st.integers(1, 339_999),
        "name": st.sampled_from(
            ["", "A, B", 'Q "R"', "1 KUNS", "Ørsted", "<&>", "#1", *NASTY_NAMES[:3]]
        ),
        "epoch": st.integers(0, 3 * 10**12).map(lambda ticks: np.datetime64(ticks * 864, "us")),
        "mean_motion_rev_day": digits(18 * 10**8, 8).filter(lambda n: n > 0.01),
        "eccentricity": digits(9_999_999, 7),
        "inclination_deg": digits(1_800_000, 4),
        "bstar": st.tuples(st.integers(-99_999, 99_999), st.integers(5, 12)).map(
            lambda p: float(f"{p[0]}e-{p[1]}")
        ),
    }
    | dict.fromkeys(("node_deg", "perigee_deg", "anomaly_deg"), digits(3_599_999, 4))
)


@given(st.lists(SETS, min_size=1, max_size=4), st.sampled_from(KINDS))
def test_round_trips(written, sets, kind):
    catalog = Catalog({name: [one[name] for one in sets] for name in sets[0]})
    found = screener.load(written(kind, catalog), strict=True)
    if kind == "kvn":  # which allows only ASCII
        catalog = catalog.assign(name=texts([name.replace("Ø", "\\xd8") for name in catalog.name]))
    assert same(found, catalog, sets[0])


@given(
    st.sampled_from(KINDS),
    st.floats(0, 0.999),
    st.sampled_from([0, 1, 1, 1, 9, 10**6]),
    st.binary(max_size=1),
)
def test_mutated_files_never_crash_or_spoil_other_records(written, kind, place, removed, inserted):
    data = written(kind).encode()
    at = int(place * len(data))
    try:
        catalog = screener.load(data[:at] + inserted + data[at + removed :])
    except screener.InputError:
        return
    keys = ("norad", "epoch", *ELEMENTS)
    strangers = set(zip(*(catalog[k].tolist() for k in keys), strict=True)) - set(
        zip(*(CLEAN[k].tolist() for k in keys), strict=True)
    )
    # Only TLE has a checksum; in OMM one changed digit is another valid record.
    assert len(strangers) <= (kind != "tle")
    assert len(catalog) == len(CLEAN) or len(catalog.rejected) or removed > 9
