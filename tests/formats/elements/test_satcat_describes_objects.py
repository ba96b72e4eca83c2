"""What a SATCAT adds to a screening."""

from clean_catalog import CLEAN
from support import COLLISION, cli, rows, shared

import screener
from screener.basics.table import texts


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
