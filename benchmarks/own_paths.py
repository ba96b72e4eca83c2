"""Screening with ephemerides, and planning a burn."""

from functools import partial

import numpy as np
from harness import DATE, as_rows, catalog, faults, race, screen

import screener

EPHEMERIS_COUNT = 1000
# Every minute of the day, and five more at either end.
SAMPLE_TIMES = np.datetime64(DATE) + np.arange(-5, 1446).astype("m8[m]")


def _sampled_ephemerides(plain):
    """The SGP4 paths of random objects that the `plain` run neither retired nor co-located."""
    unfit_norads = [*plain.retired.norad, *plain.colocated.norad]
    fit = catalog().take(~np.isin(catalog().norad, unfit_norads))
    rows = np.random.default_rng(0).choice(len(fit), EPHEMERIS_COUNT, replace=False)
    states = screener.propagate(fit.take(rows), SAMPLE_TIMES, backend="cpu")
    vectors = np.concatenate([states.position_km, states.velocity_km_s], axis=2)
    return [
        screener.Ephemeris(norad, SAMPLE_TIMES, samples)
        for norad, samples in zip(states.norad.tolist(), vectors, strict=True)
    ]


def _event_to_avoid(events):
    """The closest fast crossing late in the day, which leaves time to burn."""
    late = events.take((events.rel_speed_km_s > 5) & (events.tca > SAMPLE_TIMES[-100]))
    return late[late.miss_km.argmin()]


def ephemerides():
    """1,000 ephemerides among the catalog, and 200 candidate burns."""
    plain = screen()
    with_ephemerides = partial(screen, ephemerides=_sampled_ephemerides(plain))
    (plain_s, swapped_s), (_, swapped) = race(screen, with_ephemerides, rounds=5)
    yield (
        f"{EPHEMERIS_COUNT:,} ephemerides: {swapped_s / plain_s:.2f} times the plain run; "
        f"{faults(as_rows(swapped.events))}"
    )

    event = _event_to_avoid(plain.events)
    avoid = partial(screener.avoid, catalog(), event["norad_1"], event["tca"], backend="cpu")
    (all_s, avoid_s), (_, plan) = race(partial(screen, days=3), avoid)
    yield (
        f"avoid, {len(plan.candidates)} candidates, 3 days: {avoid_s:.2f} s, "
        f"{avoid_s / all_s:.2f} of all against all"
    )
