"""Works out screener/objects/sizes.json.

    python fitting/fit_sizes.py --gcat FILE --cara FILE... --names SOURCE... [-o FILE]

GCAT's file has norad, length_m, diameter_m, span_m and bus. CARA's have ObjectID, HBR and
HBRSource, oldest first; the radii that they withhold stay unknown. `--names` are catalogs with
names, which tell the family of objects that neither lists.
"""

import argparse
import csv
import gzip
import json
from collections import defaultdict
from pathlib import Path

import numpy as np

import screener
from screener.objects.families import Family, families
from screener.objects.sizes import TABLE_FILE

CREDIT = (
    "Worked out from Jonathan C. McDowell's General Catalog of Artificial Space Objects "
    "(CC BY 4.0), and from the hard-body radii in NASA's CARA Analysis Tools."
)
LAST_NUMBER = 69_999  # those that follow are lent to one object after another
STATED_BY_CARA = ("CARA Protected Primary", "CARA Override")
BY_RADAR = ("SFK RCS Estimate",)
LATEST_STARLINKS = 500
# Few rocket bodies have a published radius, and those are by radar, which understates spans.
QUANTILES = {Family.PAYLOAD: 0.5, Family.FLEET: 0.5, Family.ROCKET: 0.75, Family.DEBRIS: 0.5}


def records(file):
    with (gzip.open if file.endswith(".gz") else open)(file, "rt") as lines:
        return list(csv.DictReader(lines))


def rounded(radius_m, digits):
    return float(f"{radius_m:.{digits}g}")


def cara_radii_m(rows, sources):
    wanted = [row for row in rows if row["HBR"] and row["HBRSource"] in sources]
    return {int(row["ObjectID"]): float(row["HBR"]) for row in wanted}


def gcat_radii_m(rows):
    """Half the span from tip to tip, or half the body's diagonal if that is longer."""
    radii_m = {}
    for row in rows:
        body_m = np.hypot(float(row["length_m"] or 0), float(row["diameter_m"] or 0))
        across_m = max(body_m, float(row["span_m"] or 0))
        if across_m > 0:
            radii_m[int(row["norad"])] = across_m / 2
    return radii_m


def family_radii_m(family_of, known_m, starlinks):
    """A Starlink that is not listed is a new one."""
    radii_m = {}
    for family, quantile in QUANTILES.items():
        members_m = [known_m[norad] for norad in known_m if family_of.get(norad) == family]
        radii_m[family.name] = rounded(np.quantile(members_m, quantile), 2)
    latest_m = [known_m[norad] for norad in starlinks[-LATEST_STARLINKS:]]
    return radii_m | {Family.STARLINK.name: rounded(np.median(latest_m), 3)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gcat", required=True)
    parser.add_argument("--cara", nargs="+", required=True)
    parser.add_argument("--names", nargs="+", required=True)
    parser.add_argument("-o", "--output", type=Path, default=TABLE_FILE)
    given = parser.parse_args()
    gcat = records(given.gcat)
    cara = [row for file in given.cara for row in records(file)]
    named = screener.load(*given.names)
    family_of = dict(zip(named.norad.tolist(), families(named).tolist(), strict=True))

    by_radar_m = cara_radii_m(cara, BY_RADAR)
    by_gcat_m = gcat_radii_m(gcat)
    stated_m = cara_radii_m(cara, STATED_BY_CARA)
    starlinks = np.sort([int(row["norad"]) for row in gcat if row["bus"].startswith("Starlink")])
    of_family_m = family_radii_m(family_of, by_radar_m | by_gcat_m | stated_m, starlinks)

    # Each source replaces those before it.
    sizes = {}
    for norad, family in family_of.items():
        if family != Family.UNKNOWN:
            sizes[norad] = ("class", of_family_m[Family(family).name])
    sizes |= {norad: ("radar", rounded(radius_m, 2)) for norad, radius_m in by_radar_m.items()}
    for norad, family in family_of.items():
        if family == Family.STARLINK:  # one that has come down was like those launched with it
            sizes[norad] = ("class", by_gcat_m[starlinks[np.abs(starlinks - norad).argmin()]])
    sizes |= {norad: ("gcat", rounded(radius_m, 3)) for norad, radius_m in by_gcat_m.items()}
    sizes |= {norad: ("cara", rounded(radius_m, 3)) for norad, radius_m in stated_m.items()}

    numbers_of_size = defaultdict(list)
    for norad in sorted(sizes):
        if norad <= LAST_NUMBER:
            numbers_of_size[sizes[norad]].append(norad)
    lines = []
    previous = 0
    for size, numbers in sorted(numbers_of_size.items()):
        steps = np.diff(numbers, prepend=previous).tolist()
        lines.append(json.dumps([*size, steps], separators=(",", ":")))
        previous = numbers[-1]
    heading = {
        "credit": CREDIT,
        "layout": "objects: source, radius in metres, and each catalog number less the one before",
        "last_number": LAST_NUMBER,
        "families": of_family_m,
    }
    objects = ', "objects": [\n' + ",\n".join(lines) + "\n]}\n"
    given.output.write_text(json.dumps(heading)[:-1] + objects)


if __name__ == "__main__":
    main()
