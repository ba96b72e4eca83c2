import json

import pyarrow.parquet
from support import COLLISION, cli, rows, shared


def in_every_format(folder, word, *arguments):
    """The rows of the CSV, the summary and the report, once the other formats agree."""
    paths = [folder / f"run.{word}.{kind}" for kind in ("csv", "json", "parquet")]
    page = folder / "run.html"
    done = cli("screen", *arguments, *(part for path in [*paths, page] for part in ("-o", path)))
    assert done.status == 0, done.err
    written = rows(paths[0])
    for other in (
        json.loads(paths[1].read_text()),
        pyarrow.parquet.read_table(paths[2]).to_pylist(),
    ):
        assert [list(row) for row in other] == [list(row) for row in written]
    return written, done.err, page.read_text()


def test_the_coverage_list_holds_what_an_ephemeris_leaves_out(tmp_path):
    path = tmp_path / "short.oem"
    start = ["--start", "2009-02-10T15:00"]
    cli("propagate", COLLISION, "--id", 24946, *start, "--hours", 1, "-o", path)
    arguments = [COLLISION, *start, "--hours", 3, "--ephemeris", path]
    (gap,), summary, page = in_every_format(tmp_path, "coverage", *arguments)
    assert list(gap) == ["norad", "name", "start", "end", "reason"]
    assert (gap["norad"], gap["start"][11:16], gap["end"][11:16]) == ("24946", "16:00", "18:00")
    assert "uncovered: 1 span of 1 object" in summary
    assert "Spans not screened: 1." in page
    assert gap["reason"] in page


def docked_pair_for_six_hours():
    source = shared("catalogs/celestrak-2024-11-01.csv.gz")
    return [source, "--start", "2024-11-01", "--hours", 6, "--primary", 26824]


def test_the_inside_list_holds_a_close_pair_without_a_minimum(tmp_path):
    (pair,), summary, page = in_every_format(tmp_path, "inside", *docked_pair_for_six_hours())
    assert (pair["norad_1"], pair["norad_2"]) == ("26824", "44625")
    assert "inside: 1 pair within 5 km" in summary
    assert "Pairs inside: 1." in page
    assert "MEV-1" in page


def test_an_ignored_pair_leaves_the_inside_list_and_is_counted(tmp_path):
    arguments = [*docked_pair_for_six_hours(), "--ignore", "MEV-*"]
    pairs, summary, _ = in_every_format(tmp_path, "inside", *arguments)
    assert pairs == []
    assert "filtered out: 1 pair, ignored inside" in summary
