"""Fits the Calibration of screener/risk/chance.py to folders of daily catalogs, and prints it.

    python fitting/fit_chance.py FOLDER... [--hold-out FIRST:LAST ...]

Some hours of each day are forecast from eight catalogs that end one to four days before. Each
listed pass is scored by whether the sets of that day put it within the threshold.
"""

import argparse
import logging
from dataclasses import astuple, dataclass, fields
from pathlib import Path

import numpy as np
from fit_judge import days_us, read_folder
from scipy.optimize import minimize

import screener
from screener.basics.frames import rtn_axes
from screener.basics.time import DAY_US, HOUR_US, as_times, as_us, to_us
from screener.forecast.shells import NO_SHELL
from screener.risk.chance import CALIBRATION, Calibration, Target, chance_of
from screener.screening.request import Request
from screener.screening.screen import screen_catalog
from screener.screening.window import Window

THRESHOLD_KM = 5
LEAST_CHANCE = 0.002
DAYS_KNOWN = 8
FEWEST_DAYS_KNOWN = 5
LEADS_DAYS = (3, 1, 3, 2, 4)
HOURS = 1
THINNING = 6  # five factors need no more passes than that leaves
SAME_PASS_US = 600e6
LEAST_SPEED_KM_S = 0.1


@dataclass
class Passes:
    states: np.ndarray
    scale_km: np.ndarray
    in_one_shell: np.ndarray
    happened: np.ndarray


def pair_codes(events):
    return events.norad_1 * 10**9 + events.norad_2


def happened(events, true_events):
    true_times_us = {}
    for code, time_us in zip(pair_codes(true_events), as_us(true_events.tca), strict=True):
        true_times_us.setdefault(code, []).append(time_us)
    return np.array(
        [
            any(abs(true_us - time_us) < SAME_PASS_US for true_us in true_times_us.get(code, ()))
            for code, time_us in zip(pair_codes(events), as_us(events.tca), strict=True)
        ]
    )


def passes_of(known, later, window):
    """`later` has one set for each object, from within half a day of the window."""
    request = Request(threshold_km=THRESHOLD_KM, forecast=True, min_chance=LEAST_CHANCE)
    screening = screen_catalog(known, (), window, request)
    events = screening.result.events
    is_judged = np.isin(events.norad_1, later.norad) & np.isin(events.norad_2, later.norad)
    events = events.take(is_judged & (events.rel_speed_km_s > LEAST_SPEED_KM_S))
    start = as_times(window.start_us - SAME_PASS_US)[()]
    true_hours = (window.length_us + 2 * SAME_PASS_US) / HOUR_US
    true_events = screener.screen(later, start, hours=true_hours, threshold_km=THRESHOLD_KM).events

    rows = screening.objects.pair_rows(events)
    errors = screening.risk.errors
    first_shell, second_shell = errors.shell[rows].T
    return Passes(
        states=np.concatenate([events.position_teme_km, events.velocity_teme_km_s], axis=2),
        scale_km=errors.scale_km(rows, np.stack([events.age_1_days, events.age_2_days], axis=1)),
        in_one_shell=(first_shell == second_shell) & (first_shell != NO_SHELL),
        happened=happened(events, true_events),
    )


def gather(folder, held_out_us):
    sets, first_file, last_file = read_folder(folder)
    epoch_us = as_us(sets.epoch)
    for day, file in enumerate(sorted(Path(folder).iterdir())[:-1]):
        start_us = to_us(file.name[:10]) + 8 * HOUR_US
        last_known = day - LEADS_DAYS[day % len(LEADS_DAYS)]
        is_held_out = any(begin_us <= start_us < end_us for begin_us, end_us in held_out_us)
        if is_held_out or last_known + 1 < FEWEST_DAYS_KNOWN:
            continue
        known = sets.take((first_file <= last_known) & (last_file > last_known - DAYS_KNOWN))
        near = np.flatnonzero(
            (np.abs(epoch_us - start_us) < DAY_US / 2) & (first_file > last_known)
        )
        near = near[np.argsort(np.abs(epoch_us[near] - start_us), kind="stable")]
        _, nearest = np.unique(sets.norad[near], return_index=True)
        later = sets.take(near[nearest])
        if len(later):
            yield passes_of(known, later, Window(start_us, start_us + HOURS * HOUR_US))


def joined(parts):
    columns = [[getattr(part, field.name) for part in parts] for field in fields(Passes)]
    return Passes(*(np.concatenate(column)[::THINNING] for column in columns))


def fit(passes):
    """By the greatest likelihood."""
    axes = rtn_axes(passes.states)
    sphere = Target((THRESHOLD_KM,) * 3)

    def loss(logs):
        calibration = Calibration(*np.exp(logs))
        chance = chance_of(
            passes.states, axes, passes.scale_km, passes.in_one_shell, sphere, calibration
        )
        return -np.log(np.where(passes.happened, chance, 1 - chance).clip(1e-6)).mean()

    start = np.log(np.maximum(astuple(CALIBRATION), 0.1))
    best = minimize(loss, start, method="L-BFGS-B", options={"eps": 1e-4, "maxiter": 20})
    return Calibration(*np.exp(best.x).round(2).tolist())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+")
    parser.add_argument("--hold-out", nargs="*", default=[])
    given = parser.parse_args()
    logging.disable()
    held_out_us = list(map(days_us, given.hold_out))
    passes = joined([part for folder in given.folders for part in gather(folder, held_out_us)])
    print(f"{len(passes.happened):,} passes, of which {passes.happened.sum():,} happened")
    print(fit(passes))


if __name__ == "__main__":
    main()
