"""From an archive to one element set for each object: the path that its past makes likeliest."""

from dataclasses import dataclass

import numpy as np

from screener.basics.table import Array, Table, texts
from screener.forecast.after_burns import rows_in_present_orbit
from screener.forecast.judge import Layers, judge
from screener.forecast.manoeuvres import find_manoeuvres
from screener.forecast.past import Past, past_of, track_of
from screener.forecast.robust import row_median
from screener.forecast.rules import NEWEST, RULES, SLOT, TREND, lead_km, options_for
from screener.forecast.secular import drifts
from screener.objects.catalog import Catalog

FEWEST_SETS = 3
MOST_LEAD_DAYS = 8  # the judge has seen no later sets than these

_HIGHEST_AXIS_KM = 8900  # the judge has seen little beyond low orbit
_TYPICAL_AGE_DAYS = 2.5
_CLEAR_SCALES = 3
_CLEAR_KM = 30
_MOST_BSTAR = 0.5
_ROUNDS = 3


@dataclass(frozen=True)
class Forecast:
    """By object, in order of number."""

    sets: Catalog  # each has its newest set's epoch
    newest_rows: Array  # in the archive
    rule: Array  # newest, trend, level or slot
    is_short: Array  # its history is too short to learn from
    # (objects, 3): the scale of the in-track error, as Student's t with two degrees of freedom, is
    # the root sum square of a, b age and c age^2. Not-a-number where nothing was learned.
    in_track_km: Array
    shell: Array
    manoeuvres: Table  # all that the archive shows


def can_be_forecast(past: Past) -> Array:
    return np.asarray((past.set_count >= FEWEST_SETS) & (past.axis_km < _HIGHEST_AXIS_KM))


def _rate_rad_day(sets: Catalog) -> Array:
    drift = drifts(sets.mean_motion_rev_day, sets.eccentricity, sets.inclination_deg)
    node_share = np.cos(np.radians(sets.inclination_deg))
    return np.asarray(drift.phase_rad_day + node_share * drift.node_rad_day)


def _with_usual_shape(archive: Catalog, past: Past, newest: Catalog, share: Array) -> Catalog:
    """A craft in a slot holds its perigee still, where SGP4 turns it. One set is noisy."""
    shapes = archive.eccentricity * np.exp(1j * np.radians(archive.perigee_deg))
    past_shapes = np.where(past.rows >= 0, shapes[past.rows], complex(np.nan, np.nan))
    usual = row_median(past_shapes.real) + 1j * row_median(past_shapes.imag)
    drift = drifts(newest.mean_motion_rev_day, newest.eccentricity, newest.inclination_deg)
    turned = past_shapes * np.exp(
        -1j * drift.perigee_rad_day[:, None] * np.nan_to_num(past.age_days)
    )
    usual_if_turning = row_median(turned.real) + 1j * row_median(turned.imag)
    scatter_if_still = row_median(np.abs(past_shapes - usual[:, None]))
    scatter_if_turning = row_median(np.abs(turned - usual_if_turning[:, None]))
    wound_back = usual * np.exp(-1j * drift.perigee_rad_day * _TYPICAL_AGE_DAYS)
    held = np.where(scatter_if_still < scatter_if_turning, wound_back, usual_if_turning)

    shape = (1 - share) * past_shapes[:, 0] + share * held
    perigee_deg = np.degrees(np.angle(shape)) % 360
    anomaly_deg = newest.anomaly_deg + newest.perigee_deg - perigee_deg
    return newest.assign(
        eccentricity=np.abs(shape), perigee_deg=perigee_deg, anomaly_deg=anomaly_deg % 360
    )


def _along(sets: Catalog, past: Past, path: Array) -> Catalog:
    """The sets, changed to follow paths (objects, 3)."""
    lead_rad, faster_rad_day, gain_rad_day2 = (path / past.axis_km[:, None]).T
    wanted_rad_day = past.rate_rad_day + faster_rad_day
    for _ in range(_ROUNDS):
        speed_up = wanted_rad_day / _rate_rad_day(sets)
        sets = sets.assign(mean_motion_rev_day=sets.mean_motion_rev_day * speed_up)
    drift = drifts(sets.mean_motion_rev_day, sets.eccentricity, sets.inclination_deg)
    return sets.assign(
        anomaly_deg=(sets.anomaly_deg + np.degrees(lead_rad)) % 360,
        bstar=(gain_rad_day2 / drift.drag_rad_day2).clip(-_MOST_BSTAR, _MOST_BSTAR),
        mean_motion_dot=gain_rad_day2 / (2 * np.pi),
        mean_motion_ddot=np.zeros(len(sets)),
    )


def forecast_paths(archive: Catalog, layers: Layers | None = None) -> Forecast:
    """`archive` has each set once, in order of object and epoch."""
    manoeuvres = find_manoeuvres(archive)
    known = rows_in_present_orbit(archive, manoeuvres, FEWEST_SETS)
    past = past_of(archive, track_of(archive), known)
    newest_rows = past.rows[:, 0]
    newest = archive.take(newest_rows)
    options = options_for(past, newest.eccentricity)
    verdict = judge(options.evidence, layers)

    names = texts(list(dict.fromkeys(RULES.values())))
    weight_of_name = verdict.weights @ (texts(list(RULES.values()))[:, None] == names)
    favourite = names[weight_of_name.argmax(axis=1)]
    path = (verdict.weights[..., None] * options.paths).sum(axis=1)

    # What is learned of free drift is mostly one month's weather, so only a clear case counts.
    change_km = np.abs(lead_km(path - options.paths[:, 0], np.array(_TYPICAL_AGE_DAYS)))
    doubt_km = np.linalg.norm(verdict.scale_km * _TYPICAL_AGE_DAYS ** np.arange(3), axis=1)
    is_clear = (favourite == SLOT) | (change_km > np.minimum(_CLEAR_SCALES * doubt_km, _CLEAR_KM))
    is_learned = can_be_forecast(past)
    rule = np.where(favourite == NEWEST, TREND, favourite)
    rule = np.where(is_learned & is_clear, rule, NEWEST)
    scale_km = np.where((rule == NEWEST)[:, None], verdict.newest_scale_km, verdict.scale_km)

    slot_share = weight_of_name[:, list(names).index(SLOT)]
    changed = _along(_with_usual_shape(archive, past, newest, slot_share), past, path)
    columns = {
        name: np.where(rule == NEWEST, column, changed[name])
        for name, column in newest.to_dict().items()
    }
    return Forecast(
        sets=Catalog(columns),
        newest_rows=newest_rows,
        rule=rule,
        is_short=past.set_count < FEWEST_SETS,
        in_track_km=np.where(is_learned[:, None], scale_km, np.nan),
        shell=options.shell,
        manoeuvres=manoeuvres,
    )
