"""A small network that weighs the rules for each object, and says how far off its blend may be.

fitting/fit_judge.py fits it. Its weights are in judge.json.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from screener.basics.table import Array

WEIGHTS_FILE = Path(__file__).with_name("judge.json")
SCALE_TERMS = 6  # three for the blend, and three for the newest set

Layers = list[tuple[Array, Array]]  # each with its matrix and its bias


@dataclass(frozen=True)
class Verdict:
    weights: Array  # (objects, rules), which add up to one
    # (objects, 3): the in-track error's scale is the root sum square of a, b age and c age^2.
    scale_km: Array
    newest_scale_km: Array  # the same, if the newest set is kept


@cache
def shipped_layers() -> Layers:
    stored = json.loads(WEIGHTS_FILE.read_text())["layers"]
    return [(np.array(matrix, np.float32), np.array(bias, np.float32)) for matrix, bias in stored]


def activations(layers: Layers, evidence: Array) -> list[Array]:
    """What goes into each layer, and last what comes out."""
    values = [evidence]
    for matrix, bias in layers[:-1]:
        values.append(np.maximum(values[-1] @ matrix + bias, 0))
    matrix, bias = layers[-1]
    return [*values, values[-1] @ matrix + bias]


def verdict_of(outputs: Array) -> Verdict:
    scores = outputs[:, :-SCALE_TERMS].astype(float)
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    scale_km = np.exp(outputs[:, -SCALE_TERMS:].astype(float).clip(-12, 9))
    return Verdict(odds / odds.sum(axis=1, keepdims=True), *np.hsplit(scale_km, 2))


def judge(evidence: Array, layers: Layers | None = None) -> Verdict:
    return verdict_of(activations(layers or shipped_layers(), evidence)[-1])
