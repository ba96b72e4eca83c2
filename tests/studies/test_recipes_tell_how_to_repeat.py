import json
from datetime import datetime
from pathlib import Path

import numpy as np
from support import COLLISION, times

import screener
from screener.cli.output import Outputs
from screener.studies.recipe import recipe_of


def digest(given):
    return recipe_of("study", {"given": given}, {}).inputs["given"].sha256


def test_a_recipe_stands_beside_each_output_and_is_no_source(tmp_path):
    catalog = screener.load(COLLISION)
    options = {
        "start": np.datetime64("2009-02-10T12:00:00.25"),
        "end": datetime(2009, 2, 11),
        "primary": np.array([24946]),
        "radii": Path("radii.csv"),
        "hours": np.float32(2),
    }
    (tmp_path / "sets.tle").write_text(COLLISION.read_text())
    outputs = Outputs([tmp_path / "sets.tle"], ["tle"])
    outputs.record(recipe_of("study", {"catalog": catalog}, options, seed=7))

    recipe = json.loads((tmp_path / "sets.tle.recipe.json").read_text())
    assert (recipe["version"], recipe["seed"]) == (screener.__version__, 7)
    assert recipe["options"] == {
        "start": "2009-02-10T12:00:00.250000Z",
        "end": "2009-02-11T00:00:00.000000Z",
        "primary": [24946],
        "radii": "radii.csv",
        "hours": 2,
    }
    assert COLLISION.name in recipe["inputs"]["catalog"]["sources"][0]
    assert digest(screener.load(tmp_path, strict=True)) == recipe["inputs"]["catalog"]["sha256"]


def test_any_change_of_an_input_changes_its_digest():
    catalog = screener.load(COLLISION)
    moments = times("2009-02-10", 30, 60)
    paths = [
        screener.Ephemeris(1, moments, position_km)
        for position_km in screener.propagate(catalog, moments, backend="cpu").position_km
    ]
    inputs = [
        catalog,
        catalog[:1],
        catalog.assign(bstar=catalog.bstar * 2),
        catalog.assign(name=catalog.name[::-1]),
        *paths,
    ]
    assert len(set(map(digest, inputs))) == len(inputs)
