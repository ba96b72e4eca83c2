"""The risk columns of screened events. RTN is radial, in-track and cross-track."""

from collections.abc import Mapping

import numpy as np

from screener.basics import frames
from screener.basics.frames import length
from screener.basics.native import native
from screener.basics.table import Array, Table, pick_texts, texts
from screener.forecast.errors import Errors
from screener.forecast.measure import measure_errors
from screener.objects.catalog import Catalog
from screener.objects.ephemeris import Ephemeris
from screener.objects.sizes import Sizes, sizes_of
from screener.risk.maximum import maximum_probability, worst_probability
from screener.risk.plane import combined_in_plane, ellipse_of, rtn_to_plane
from screener.risk.tails import Spread
from screener.risk.tle_errors import FRESH_SET_SIGMA_KM, full_covariance

# The radii that SOCRATES' figures imply.
_SOCRATES_RADIUS_M = 1.0
_SOCRATES_STARLINK_RADIUS_M = 10.0
# `pc_max` gives every object the shape that SOCRATES does: RTN sigmas as 1 to 3 to 1.
_SOCRATES_VARIANCES = np.array([1.0, 9.0, 1.0])
_SOURCE_BY_COUNT_SUPPLIED = texts(["tle-model", "mixed", "supplied"])


def _socrates_radii_m(catalog: Catalog, sizes: Sizes) -> Array:
    """By row. The user's radii replace even these."""
    names = native().names(catalog.name.tolist())
    is_starlink = names.begin_with(["STARLINK"]) & ~names.contain("DEB")
    assumed_m = np.where(is_starlink, _SOCRATES_STARLINK_RADIUS_M, _SOCRATES_RADIUS_M)
    return np.where(sizes.is_given, sizes.radius_m, assumed_m)


def _has_covariance(ephemeris: Ephemeris) -> bool:
    return any(len(segment.covariance_us) for segment in ephemeris.segments)


def _rtn_to_plane_of(events: Table) -> Array:
    states = np.concatenate([events.position_teme_km, events.velocity_teme_km_s], axis=2)
    return rtn_to_plane(states)


def _of_both(by_row: Array, rows: Array) -> Array:
    """The sum over the two objects of each pair of rows (n, 2)."""
    return np.asarray(np.add(*by_row.take(rows.T)))


class RiskModel:
    """Radii and covariances for the rows of a catalog.

    `ephemerides` is by row. `radius_m` is a pair's combined radius, and `radii_m` holds single
    objects' radii by catalog number. `errors` and `family` are worked out unless they are given.
    In the methods, `rows` (n, 2) names each event's two objects.
    """

    def __init__(
        self,
        catalog: Catalog,
        ephemerides: Mapping[int, Ephemeris],
        radius_m: float | None = None,
        radii_m: Mapping[int, float] | None = None,
        errors: Errors | None = None,
        family: Array | None = None,
    ) -> None:
        self.errors = errors or measure_errors(catalog)
        stated_m = {
            int(catalog.norad[row]): ephemeris.radius_m
            for row, ephemeris in ephemerides.items()
            if ephemeris.radius_m
        }
        self._sizes = sizes_of(catalog, radius_m, radii_m, family, stated_m)
        self._socrates_radius_m = _socrates_radii_m(catalog, self._sizes)
        self._with_covariance = {
            row: ephemeris for row, ephemeris in ephemerides.items() if _has_covariance(ephemeris)
        }

    def _supplied(self, events: Table, rows: Array) -> tuple[Array, Array]:
        """Which objects (n, 2) have a covariance from an ephemeris at TCA, and those (k, 3, 3)."""
        if not self._with_covariance:
            return np.zeros(rows.shape, bool), np.empty((0, 3, 3))
        may_be_supplied = np.isin(rows, list(self._with_covariance))
        if "filled_objects" in events:
            may_be_supplied &= ~events.filled_objects
        event, side = np.nonzero(may_be_supplied)
        covariance = np.empty((len(event), 3, 3))
        for row in set(rows[event, side].tolist()):
            is_own = rows[event, side] == row
            of_state = self._with_covariance[row].covariance_rtn_at(events.tca[event[is_own]])
            covariance[is_own] = of_state[:, :3, :3]
        is_known = ~np.isnan(covariance[:, 0, 0])
        is_supplied = np.zeros(rows.shape, bool)
        is_supplied[event, side] = is_known
        return is_supplied, covariance[is_known]

    def _spread(self, events: Table, rows: Array, to_plane: Array) -> tuple[Spread, Array]:
        """The pairs' errors, and which objects' (n, 2) came from an ephemeris."""
        is_supplied, supplied_km2 = self._supplied(events, rows)
        ages_days = np.stack([events.age_1_days, events.age_2_days], axis=1)
        tailed_km2 = self.errors.squared_scale_km2(rows, ages_days)
        if not len(supplied_km2):
            gaussian_km2 = combined_in_plane(to_plane, FRESH_SET_SIGMA_KM**2)
            return Spread(gaussian_km2, combined_in_plane(to_plane, tailed_km2)), is_supplied
        tailed_km2[is_supplied] = 0
        fresh_km2 = np.where(is_supplied[..., None], 0, FRESH_SET_SIGMA_KM**2)
        gaussian_km2 = combined_in_plane(to_plane, fresh_km2)
        supplied_events, _ = np.nonzero(is_supplied)
        np.add.at(gaussian_km2, supplied_events, frames.carry(to_plane[is_supplied], supplied_km2))
        return Spread(gaussian_km2, combined_in_plane(to_plane, tailed_km2)), is_supplied

    def columns(self, events: Table, rows: Array, states: Array) -> dict[str, Array]:
        """The risk columns, by name. `states` is (n, 2, 6)."""
        miss_km = events.miss_km
        radius_m = _of_both(self._sizes.radius_m, rows)
        radius_km = radius_m / 1e3
        to_plane = rtn_to_plane(states)
        spread, is_supplied = self._spread(events, rows, to_plane)
        supplied_count = np.add(*is_supplied.T, dtype=int)

        socrates_in_plane = combined_in_plane(to_plane, _SOCRATES_VARIANCES)
        socrates_aspect = ellipse_of(socrates_in_plane, miss_km).aspect
        socrates_radius_km = _of_both(self._socrates_radius_m, rows) / 1e3
        maximum = maximum_probability(miss_km, socrates_radius_km, socrates_aspect)
        return {
            "pc": spread.probability(miss_km, radius_km),
            "pc_source": pick_texts(_SOURCE_BY_COUNT_SUPPLIED, supplied_count),
            "pc_max": maximum.probability,
            "dilution_km": maximum.minor_sigma_km,
            "pc_worst": worst_probability(miss_km, radius_km),
            "diluted": spread.is_diluted(miss_km, radius_km),
            "radius_m": radius_m,
        }

    def origins(self, events: Table, rows: Array) -> dict[str, Array]:
        """The columns that say where each object's error and size came from."""
        error_source = pick_texts(self.errors.source, rows.T)
        is_supplied, _ = self._supplied(events, rows)
        if is_supplied.any():
            error_source[is_supplied.T] = "supplied"
        radius_m = self._sizes.radius_m.take(rows.T)
        size_source = pick_texts(self._sizes.source, rows.T)
        return {
            "error_source_1": error_source[0],
            "error_source_2": error_source[1],
            "radius_1_m": radius_m[0],
            "radius_2_m": radius_m[1],
            "size_source_1": size_source[0],
            "size_source_2": size_source[1],
        }

    def spread(self, events: Table, rows: Array) -> Spread:
        spread, _ = self._spread(events, rows, _rtn_to_plane_of(events))
        return spread

    def stretches(self, events: Table, rows: Array) -> Array:
        """For each event, the sigma, in measured scales, at which a Gaussian gives its `pc`."""
        return self.spread(events, rows).equivalent_stretch(events.miss_km, events.radius_m / 1e3)

    def plane_covariance_km2(self, events: Table, rows: Array) -> Array:
        """The covariances (n, 2, 2), in the encounter planes, that give the events' `pc`."""
        return self.spread(events, rows).covariance_km2(self.stretches(events, rows))

    def covariance_rtn(
        self,
        row: int,
        tca: np.datetime64,
        age_days: float,
        state: Array,
        filled: bool = False,
        stretch: float = 1.0,
    ) -> tuple[Array, bool]:
        """One object's covariance (6, 6) at TCA, and whether it came from an ephemeris."""
        if row in self._with_covariance and not filled:
            supplied = self._with_covariance[row].covariance_rtn_at(tca)[0]
            if not np.isnan(supplied).any():
                return supplied, True
        sigma_km = stretch * self.errors.scale_km(np.asarray(row), np.asarray(age_days))
        rate_rad_s = float(length(state[3:]) / length(state[:3]))
        return full_covariance(np.diag(sigma_km**2 + FRESH_SET_SIGMA_KM**2), rate_rad_s), False
