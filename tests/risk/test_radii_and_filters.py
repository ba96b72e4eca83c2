from support import COLLISION, cli, shared

import screener
from screener.formats.elements.satcat import read_radii


def test_radii_come_from_the_option_or_a_file(tmp_path):
    (tmp_path / "radii.csv").write_text("norad,radius_m\n24946,7\n22675,\n")
    options = ({}, {"radius_m": 30}, {"radii": tmp_path / "radii.csv"})
    assert [
        screener.screen(COLLISION, "2009-02-10", **one).events.radius_m[0] for one in options
    ] == [4.5, 30, 9]
    assert len(read_radii(shared("catalogs/cara-radii-2024-11-01.csv.gz"))) > 1000


def test_events_are_filtered_and_sorted_by_probability():
    done = cli("screen", "demo:4000", "--hours", 4, "--min-pc", 1e-8, "--sort", "pc")
    pcs = [float(row["pc"]) for row in done.rows]
    assert pcs == sorted(pcs, reverse=True) and pcs[-1] >= 1e-8 and "below min_pc" in done.err
