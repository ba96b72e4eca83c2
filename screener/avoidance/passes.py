"""Screening the candidates' paths. Every figure of a plan comes from here."""

from dataclasses import replace

import numpy as np

from screener.avoidance.encounter import quarter_orbit_us
from screener.avoidance.message import assess_pass, figures_of
from screener.avoidance.ranking import PathEvents
from screener.avoidance.situation import Situation
from screener.avoidance.targets import Targets
from screener.basics.table import Array, Table, concatenate
from screener.basics.time import as_us
from screener.objects.ephemeris import Ephemeris
from screener.screening.driver import Screening, screen_objects
from screener.screening.objects import FIRST_VARIANT, Objects
from screener.screening.request import MOST_THRESHOLD_KM, Request
from screener.screening.window import Window

_WIDEST_MISS_FACTOR = 1.5  # on the widest miss that planning expects


def _screen_variants(objects: Objects, window: Window, request: Request, km: float) -> Screening:
    numbers = objects.catalog.norad
    variants = numbers[numbers >= FIRST_VARIANT]
    return screen_objects(objects, window, replace(request, primary=variants, threshold_km=km))


def states_of(events: Table) -> Array:
    """Both objects' TEME states (n, 2, 6)."""
    return np.concatenate([events.position_teme_km, events.velocity_teme_km_s], axis=2)


def _passes_of_the_pair(
    situation: Situation, sky: Screening, window: Window, widest_km: float
) -> Table:
    """Each path's passes of the other object in a window, out to the widest that is expected."""
    objects = sky.objects
    variant_rows = np.flatnonzero(objects.catalog.norad >= FIRST_VARIANT)
    pair = objects.take(np.append(situation.other_row, variant_rows))
    reach_km = min(max(_WIDEST_MISS_FACTOR * widest_km, sky.result.threshold_km), MOST_THRESHOLD_KM)
    events = _screen_variants(pair, window, situation.request, reach_km).result.events
    # Errors are learned from the whole catalog, so it is that run's model which weighs them.
    return events.assign(**sky.risk.columns(events, objects.pair_rows(events), states_of(events)))


def _with_figures_of_message(situation: Situation, events: Table) -> Table:
    """A message's covariances hold for its own pass, which is weighed just as `assess` would."""
    if situation.message is None:
        return events
    encounter = situation.encounter
    tca_us = as_us(events.tca)
    is_its_pass = np.abs(tca_us - encounter.tca_us) <= quarter_orbit_us(encounter.own_state_teme)
    states = states_of(events)
    for row in np.flatnonzero(is_its_pass):
        assessment = assess_pass(situation.message, int(tca_us[row]), states[row])
        for column, value in figures_of(assessment).items():
            events[column][row] = value
    return events


def screen_paths(
    situation: Situation,
    paths: list[Ephemeris],
    burn_us: Array,
    window: Window,
    targets: Targets,
    reach_km: float,
    widest_km: float,
) -> PathEvents:
    """Screen all the paths at once: against the sky within `reach_km`, and for the encounter.

    The encounter of a crossing pair is one pass. That of a slow pair is every pass, but for those
    that fall short of the targets before the burn, which that burn cannot mend.
    """
    encounter = situation.encounter
    with_paths = situation.objects.with_variants(situation.row, paths)
    sky = _screen_variants(with_paths, window, situation.request, reach_km)

    span = window if encounter.is_slow else encounter.span_within(window)
    of_pair = _passes_of_the_pair(situation, sky, span, widest_km)
    of_pair = _with_figures_of_message(situation, of_pair)
    precedes_burn = as_us(of_pair.tca) < burn_us[of_pair.norad_1 - FIRST_VARIANT]
    is_past_mending = (
        encounter.is_slow & precedes_burn & targets.unsafe(of_pair.miss_km, of_pair.pc)
    )

    others = sky.result.events
    in_span = (as_us(others.tca) >= span.start_us) & (as_us(others.tca) <= span.end_us)
    others = others.take(~(in_span & (others.norad_2 == encounter.other_norad)))
    events = concatenate([of_pair, others])
    is_encounter = np.append(~is_past_mending, np.zeros(len(others), bool))
    order = np.argsort(events.tca, kind="stable")
    events = events.take(order)
    own_norad = np.full(len(events), situation.objects.catalog.norad[situation.row])
    return PathEvents(
        table=events.assign(norad_1=own_norad),
        path_of_event=events.norad_1 - FIRST_VARIANT,
        path_count=len(paths),
        is_encounter=is_encounter[order],
    )
