"""Fits screener/forecast/classes.json to folders of daily catalogs.

    python fitting/fit_errors.py FOLDER... [--hold-out FIRST:LAST ...] [-o FILE]

Each set is compared with later ones of its object, and each class gets the likeliest scales of
Student's t with two degrees of freedom. Sets whose epochs fall in the held-out days are never
scored; fitting/check_errors.py reports on those.
"""

import argparse
import json
from collections import defaultdict
from pathlib import Path

import numpy as np
from fit_judge import days_us, read_folder

from screener.basics.time import as_us
from screener.forecast import classes
from screener.forecast.misses import misses_of
from screener.objects.families import families

STEPS = (1, 2, 3, 5, 7)
MOST_AGE_DAYS = 8
FEWEST_OBJECTS = 20
FEWEST_MISSES = 300
MOST_MISSES = 10_000
LEAST_AT_EPOCH_KM = np.array([0.01, 0.05, 0.01])  # daily catalogs hold few short ages
ROUNDS = 150


def all_misses(sets):
    earlier = np.concatenate([np.arange(len(sets) - step) for step in STEPS])
    later = np.concatenate([np.arange(step, len(sets)) for step in STEPS])
    same = sets.norad[earlier] == sets.norad[later]
    misses = misses_of(sets, earlier[same], later[same])
    return misses.take((misses.age_days > 0) & (misses.age_days < MOST_AGE_DAYS))


def is_held_out(sets, spans_us):
    epoch_us = as_us(sets.epoch)
    held_out = np.zeros(len(sets), bool)
    for begin_us, end_us in spans_us:
        held_out |= (begin_us <= epoch_us) & (epoch_us < end_us)
    return held_out


def fitted_terms_km(age_days, rtn_km):
    """(3 axes, 3 terms), by multiplicative steps, which keep each variance positive."""
    powers = age_days[:, None] ** np.array([0, 2, 4])
    squares_km2 = rtn_km**2
    terms_km2 = np.outer(np.median(squares_km2, axis=0), [0.1, 0.03, 0.003]) + 1e-9
    for _ in range(ROUNDS):
        variance_km2 = powers @ terms_km2.T
        pull = 3 * squares_km2 / (2 * variance_km2 + squares_km2)
        terms_km2 *= ((pull / variance_km2).T @ powers) / ((1 / variance_km2).T @ powers)
    terms_km2[:, 0] = terms_km2[:, 0].clip(LEAST_AT_EPOCH_KM**2)
    return np.sqrt(terms_km2)


def fit(number, norad, age_days, rtn_km):
    random = np.random.default_rng(0)
    members = defaultdict(list)
    for one in np.unique(number).tolist():
        rows = np.flatnonzero(number == one)
        for name in set(classes.names_of(one)):
            members[name].append(rows)
    table = {}
    for name, parts in sorted(members.items()):
        rows = np.concatenate(parts)
        if len(rows) >= FEWEST_MISSES and len(np.unique(norad[rows])) >= FEWEST_OBJECTS:
            rows = random.permutation(rows)[:MOST_MISSES]
            table[name] = fitted_terms_km(age_days[rows], rtn_km[rows]).round(4).tolist()
    return table


def write(file, given, table):
    heading = {"fitted_on": [Path(folder).name for folder in given.folders]}
    heading["held_out"] = given.hold_out
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(terms)}" for name, terms in table.items())
    file.write_text(json.dumps(heading)[:-1] + ', "terms_km": {\n' + lines + "\n}}\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+")
    parser.add_argument("--hold-out", nargs="*", default=[])
    parser.add_argument("-o", "--output", type=Path, default=classes.TABLE_FILE)
    given = parser.parse_args()
    parts = []
    for folder in given.folders:
        sets, _, _ = read_folder(folder)
        held_out = is_held_out(sets, map(days_us, given.hold_out))
        misses = all_misses(sets)
        misses = misses.take(~held_out[misses.later])
        number = classes.classes_of(sets, families(sets))[misses.earlier]
        parts.append((number, sets.norad[misses.earlier], misses.age_days, misses.rtn_km))
    write(given.output, given, fit(*map(np.concatenate, zip(*parts, strict=True))))


if __name__ == "__main__":
    main()
