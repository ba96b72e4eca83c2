"""What it takes to make a study's output again: version, inputs, options and seed."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from datetime import date
from importlib.metadata import version
from typing import Any

import numpy as np

from screener.basics.table import Array
from screener.basics.time import iso, to_us
from screener.formats.text.documents import RECIPE_ENDING, PathLike
from screener.formats.text.files import write_text
from screener.objects.catalog import Catalog
from screener.objects.ephemeris import Ephemeris

MOST_SEED = 2**63 - 1


@dataclass(frozen=True)
class Input:
    """`sha256` is of the values that were read, so it also tells a catalog from a part of it."""

    sources: list[str]
    rows: int
    sha256: str


@dataclass(frozen=True)
class Recipe:
    """`inputs` and `options` have the names of the arguments of the function `study`."""

    study: str
    version: str
    inputs: dict[str, Input]
    options: dict[str, Any]
    seed: int | None

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=2) + "\n"

    def to_line(self) -> str:
        return json.dumps(asdict(self))

    def write_beside(self, *outputs: PathLike) -> None:
        """As OUTPUT.recipe.json, since neither a TLE nor a plain CSV has room for it."""
        for output in outputs:
            write_text(os.fspath(output) + RECIPE_ENDING, [self.to_json()])


def recipe_of(
    study: str,
    inputs: Mapping[str, Catalog | Ephemeris | Mapping[int, float]],
    options: Mapping[str, Any],
    seed: int | None = None,
) -> Recipe:
    """Give the options as they were used: a default such as "now" would not repeat."""
    return Recipe(
        study=study,
        version=version("conjunction-screener"),
        inputs={name: _input(given) for name, given in inputs.items()},
        options={name: _plain(value) for name, value in options.items()},
        seed=seed,
    )


def _input(given: Catalog | Ephemeris | Mapping[int, float]) -> Input:
    if isinstance(given, Mapping):
        return Input([], len(given), _digest([np.array(sorted(given.items()), float)]))
    if isinstance(given, Catalog):
        return Input(list(given.sources), len(given), _digest(given.to_dict().values()))
    times_us = np.concatenate([segment.times_us for segment in given.segments])
    states = np.concatenate([segment.states for segment in given.segments])
    # To a millimetre, as the last bits of a change of frame differ between machines.
    return Input([given.source], len(times_us), _digest([times_us, np.rint(states * 1e6) + 0.0]))


def _digest(columns: Iterable[Array]) -> str:
    digest = hashlib.sha256()
    for column in columns:
        is_text = column.dtype == object
        digest.update(json.dumps(column.tolist()).encode() if is_text else column.tobytes())
    return digest.hexdigest()


def _plain(value: Any) -> Any:
    """An option as JSON can hold it, and as the study takes it back."""
    if isinstance(value, np.datetime64 | date):
        return iso(to_us(value), "us")
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return _plain(value[()])
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {_plain(key): _plain(member) for key, member in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_plain(member) for member in value]
    return value
