"""Loading ephemerides as SpaceX publishes them: three days at 60 s with covariances, 2 MB each."""

import shutil
import time

import numpy as np
from harness import DATE, SCRATCH, catalog, command, race, tle_file

import screener

FILE_COUNT = 1000
TIMES = np.datetime64(DATE) + np.arange(-720, 3601).astype("m8[m]")
HEADER = "created:\nephemeris_start:\nephemeris_source:benchmark\nUVW\n"


def _record_formats():
    """The text of a whole file, with a place for each number of each state."""
    random = np.random.default_rng(0)
    records = []
    for moment in TIMES.tolist():
        root = random.normal(size=(6, 6)) * np.array([1e-2] * 3 + [1e-5] * 3)[:, None]
        triangle = (root @ root.T)[np.tril_indices(6)].reshape(3, 7)
        lines = [" ".join(f"{value:.10e}" for value in row) for row in triangle]
        records += [f"{moment:%Y%j%H%M%S}.000" + " %.10f" * 6, *lines]
    return HEADER + "\n".join(records) + "\n"


def _write_folder(folder):
    low = catalog().take((catalog().perigee_km > 450) & (catalog().apogee_km < 600))
    chosen = low.take(np.random.default_rng(0).choice(len(low), FILE_COUNT, replace=False))
    states = screener.propagate(chosen, TIMES, frame="eme2000", backend="cpu")
    vectors = np.concatenate([states.position_km, states.velocity_km_s], axis=2)
    text = _record_formats()
    folder.mkdir()
    for norad, own in zip(states.norad.tolist(), vectors, strict=True):
        name = f"MEME_{norad}_CRAFT_0010000_Operational_1_UNCLASSIFIED.txt"
        (folder / name).write_text(text % tuple(own.ravel().tolist()))


def _plain_parse(file):
    *_, table = file.read_text().split("\n", HEADER.count("\n"))
    return np.array(table.split(), float)


def _timed_command(*flags):
    start_s = time.perf_counter()
    peak_mb = command(tle_file(), *flags)
    return time.perf_counter() - start_s, peak_mb


def starlink():
    """One such file beside a plain NumPy parse of it, and a day with a folder of 1,000."""
    folder = SCRATCH / "starlink"
    _write_folder(folder)
    file = min(folder.iterdir())
    (plain_s, own_s), _ = race(
        lambda: _plain_parse(file), lambda: screener.load_ephemeris(file), rounds=15
    )
    yield (
        f"{file.stat().st_size / 1e6:.1f} MB: {1e3 * own_s:.0f} ms, "
        f"{own_s / plain_s:.2f} of NumPy's time"
    )
    without_s, without_mb = _timed_command()
    with_s, with_mb = _timed_command("--ephemeris", folder)
    yield (
        f"{FILE_COUNT:,} files add {with_s - without_s:.1f} s to the command, "
        f"and {(with_mb - without_mb) / FILE_COUNT:.2f} MB each to its peak"
    )
    shutil.rmtree(folder)
