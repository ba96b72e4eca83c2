import json

import pyarrow.parquet
from support import COLLISION, cli, rows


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
