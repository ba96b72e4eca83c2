"""Element sets against the sgp4 package and the gpconf suite."""

import json
import subprocess
import sys

import numpy as np
import pytest
from clean_catalog import same
from sgp4 import omm as sgp4_omm
from sgp4.api import Satrec
from support import ROOT, rows, shared

import screener
from screener.objects.catalog import ELEMENTS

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


def close(found, wanted):
    numbers = all(found[name] == pytest.approx(wanted[name], rel=1e-12) for name in ELEMENTS)
    return numbers and same(found, wanted, ("norad", "epoch"))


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
