"""Fits screener/forecast/judge.json to folders of daily catalogs, named YYYY-MM-DD.*.

    python fitting/fit_judge.py FOLDER... [--hold-out FIRST:LAST ...] [-o FILE]

Each day's forecast, from a random number of days before it, is scored against the sets that came
later, as the likelihood of Student's t with two degrees of freedom. Sets whose epochs fall in the
held-out days are never scored.
"""

import argparse
import json
from dataclasses import dataclass, fields
from itertools import pairwise
from pathlib import Path

import numpy as np

import screener
from screener.basics.table import concatenate
from screener.basics.time import DAY_US, to_us
from screener.forecast import judge, past, rules
from screener.forecast.paths import MOST_LEAD_DAYS, can_be_forecast
from screener.objects.catalog import Catalog

HIDDEN = (64, 48)
PASSES = 8
BATCH = 512
LEARNING_RATE = 3e-3
DECAY = 0.02
LATER_SETS = 7
DAYS_KNOWN = (3, 4, 5, 6, 7, 8, 8, 8, 10, 12, 14)
DRAWS_PER_DAY = 2


@dataclass
class Examples:
    evidence: np.ndarray
    paths: np.ndarray  # (n, rules, 3)
    age_days: np.ndarray  # (n, LATER_SETS)
    true_km: np.ndarray
    counts: np.ndarray  # whether each of those is scored

    def take(self, rows):
        return Examples(*(getattr(self, field.name)[rows] for field in fields(self)))


def joined(parts):
    names = [field.name for field in fields(Examples)]
    columns = [np.concatenate([getattr(part, name) for part in parts]) for name in names]
    return Examples(*(column.astype(np.float32) for column in columns))


def read_folder(folder):
    """Each set once, in order of object and epoch, and the first and last file that held it."""
    catalogs = [screener.load(file) for file in sorted(Path(folder).iterdir())]
    file_of = np.repeat(np.arange(len(catalogs)), [len(catalog) for catalog in catalogs])
    sets = Catalog(concatenate(catalogs).to_dict())
    order = np.lexsort((file_of, sets.epoch, sets.norad))
    differs = (np.diff(sets.norad[order]) != 0) | (np.diff(sets.epoch[order]).astype(int) != 0)
    firsts = order[np.insert(differs, 0, True)]
    lasts = order[np.append(differs, True)]
    return sets.take(firsts), file_of[firsts], file_of[lasts]


def examples_of(sets, track, known, is_scored):
    history = past.past_of(sets, track, known)
    newest = history.rows[:, 0]
    options = rules.options_for(history, sets.eccentricity[newest])
    later = np.minimum(newest[:, None] + 1 + np.arange(LATER_SETS), len(sets) - 1)
    age_days, true_km = past.ahead_km(track, later, newest[:, None])
    counts = (sets.norad[later] == sets.norad[newest, None]) & is_scored[later]
    counts &= (age_days > 0) & (age_days < MOST_LEAD_DAYS)
    age_days = np.where(counts, age_days, 1)
    examples = Examples(options.evidence, options.paths, age_days, true_km * counts, counts)
    return examples.take(counts.any(axis=1) & can_be_forecast(history))


def gather(folder, held_out_us, random):
    sets, first_file, last_file = read_folder(folder)
    track = past.track_of(sets)
    is_scored = np.ones(len(sets), bool)
    for begin_us, end_us in held_out_us:
        is_scored &= (track.epoch_us < begin_us) | (track.epoch_us >= end_us)
    for today in range(min(DAYS_KNOWN) - 1, first_file.max()):
        drawn = random.choice(DAYS_KNOWN, DRAWS_PER_DAY).clip(max=today + 1)
        for days in np.unique(drawn):
            known = np.flatnonzero((first_file <= today) & (last_file > today - days))
            yield examples_of(sets, track, known, is_scored)


def score(miss_km, scale_terms_km, powers, share):
    """The mean negative log-likelihood, and its slopes by the misses and by the terms' logs."""
    terms_km2 = (powers * scale_terms_km[:, None]) ** 2
    scale_km2 = terms_km2.sum(axis=2)
    loss = 0.5 * np.log(scale_km2) + 1.5 * np.log(2 + miss_km**2 / scale_km2)
    by_miss = 3 * miss_km / (2 * scale_km2 + miss_km**2)
    by_log_scale = share * (1 - by_miss * miss_km) / scale_km2
    return (share * loss).sum(), share * by_miss, (by_log_scale[..., None] * terms_km2).sum(axis=1)


def loss_and_slopes(outputs, batch):
    """The blend's loss, and the slope of both losses by each of the network's outputs."""
    verdict = judge.verdict_of(outputs)
    powers = batch.age_days[..., None] ** np.arange(3, dtype=np.float32)
    share = batch.counts / batch.counts.sum()
    by_rule_km = powers @ batch.paths.mT
    blend_km = (by_rule_km @ verdict.weights[..., None])[..., 0]
    loss, by_miss, by_term = score(blend_km - batch.true_km, verdict.scale_km, powers, share)
    newest_miss_km = by_rule_km[..., 0] - batch.true_km
    _, _, by_newest_term = score(newest_miss_km, verdict.newest_scale_km, powers, share)

    pull_km = by_rule_km - blend_km[..., None]
    by_score = (by_miss[:, None] @ pull_km)[:, 0] * verdict.weights
    slopes = np.hstack([by_score, by_term, by_newest_term])
    # One rule can be a thousand times further off than the rest; that must not throw the fit.
    most = 10 / len(outputs)
    return loss, slopes.clip(-most, most).astype(np.float32)


def gradients(layers, batch):
    *inputs, outputs = judge.activations(layers, batch.evidence)
    loss, slopes = loss_and_slopes(outputs, batch)
    found = []
    for (matrix, _), values in zip(layers[::-1], inputs[::-1], strict=True):
        found = [values.T @ slopes, slopes.sum(axis=0), *found]
        slopes = (slopes @ matrix.T) * (values > 0)
    return loss, found


def fit(examples, random):
    """By Adam, with weight decay and a rate that falls to zero."""
    widths = [examples.evidence.shape[1], *HIDDEN, len(rules.RULES) + judge.SCALE_TERMS]
    layers = []
    for before, after in pairwise(widths):
        matrix = random.normal(0, before**-0.5, (before, after)).astype(np.float32)
        layers.append((matrix, np.zeros(after, np.float32)))
    arrays = [array for layer in layers for array in layer]
    means = [np.zeros_like(array) for array in arrays]
    squares = [np.zeros_like(array) for array in arrays]
    batch_count = len(examples.evidence) // BATCH
    rates = LEARNING_RATE * np.linspace(1, 0, PASSES * batch_count).reshape(PASSES, -1)
    for rates_of_pass in rates.tolist():
        batches = np.array_split(random.permutation(len(examples.evidence)), batch_count)
        losses = []
        for rate, rows in zip(rates_of_pass, batches, strict=True):
            loss, slopes = gradients(layers, examples.take(rows))
            losses.append(loss)
            for array, slope, mean, square in zip(arrays, slopes, means, squares, strict=True):
                mean += 0.1 * (slope - mean)
                square += 0.01 * (slope**2 - square)
                array -= rate * (mean / (np.sqrt(square) + 1e-8) + DECAY * array)
        print(f"loss {np.mean(losses):.4f}", flush=True)
    return layers


def days_us(text):
    first, last = text.split(":")
    return to_us(first), to_us(last) + DAY_US


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+")
    parser.add_argument("--hold-out", nargs="*", default=[])
    parser.add_argument("-o", "--output", type=Path, default=judge.WEIGHTS_FILE)
    given = parser.parse_args()
    random = np.random.default_rng(0)
    held_out_us = list(map(days_us, given.hold_out))
    parts = [part for folder in given.folders for part in gather(folder, held_out_us, random)]
    examples = joined(parts)
    print(f"{len(examples.evidence):,} forecasts, {int(examples.counts.sum()):,} later sets")
    layers = fit(examples, random)
    stored = {
        "fitted_on": [Path(folder).name for folder in given.folders],
        "held_out": given.hold_out,
        "layers": [[array.astype(float).round(4).tolist() for array in layer] for layer in layers],
    }
    given.output.write_text(json.dumps(stored, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()
