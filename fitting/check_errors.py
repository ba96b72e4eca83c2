"""How well the errors hold on days that no fit has seen, and on which days a storm is told.

    python fitting/check_errors.py FOLDER... --hold-out FIRST:LAST...

Each day's errors come from the eight daily catalogs up to it. They are scored on the held-out sets
of the next four days, as the shares within the bounds that should hold 50% and 90%.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
from fit_errors import all_misses, is_held_out
from fit_judge import days_us, read_folder

from screener.forecast.measure import measure_errors
from screener.objects.families import Family, families

DAYS_KNOWN = 8
MOST_AGE_DAYS = 4
BOUNDS = {"50%": 0.8165, "90%": 2.92}  # in scales


def check(folder, held_out_us):
    sets, first_file, last_file = read_folder(folder)
    misses = all_misses(sets)
    is_scored = is_held_out(sets, held_out_us)[misses.later] & (misses.age_days < MOST_AGE_DAYS)
    is_starlink = families(sets) == Family.STARLINK
    sizes = defaultdict(list)
    for today, file in enumerate(sorted(Path(folder).iterdir())):
        known = np.flatnonzero((first_file <= today) & (last_file > today - DAYS_KNOWN))
        newest = known[np.append(np.diff(sets.norad[known]) != 0, True)]
        by_history = measure_errors(sets.take(newest), sets.take(known))
        print(f"{file.name}: recent errors are {by_history.recent_excess:.1f} times the usual")
        scored = misses.take(is_scored & np.isin(misses.earlier, newest))
        rows = np.searchsorted(newest, scored.earlier)
        by_class = measure_errors(sets.take(newest))
        for source, errors in (("class", by_class), ("history", by_history)):
            size = np.abs(scored.rtn_km / errors.scale_km(rows, scored.age_days))
            sizes[source, "Starlink"].append(size[is_starlink[scored.earlier]])
            sizes[source, "others"].append(size[~is_starlink[scored.earlier]])
    for (source, who), parts in sizes.items():
        size = np.concatenate(parts)
        for name, bound in BOUNDS.items():
            print(f"{who} by {source}, RTN within {name}: {(size < bound).mean(axis=0).round(2)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+")
    parser.add_argument("--hold-out", nargs="+", required=True)
    given = parser.parse_args()
    for folder in given.folders:
        check(folder, list(map(days_us, given.hold_out)))


if __name__ == "__main__":
    main()
