"""The risk columns of screened events. RTN is radial, in-track and cross-track."""

from collections.abc import Mapping

import numpy as np

from screener.basics import frames
from screener.basics.frames import length
from screener.basics.table import Array, Table, texts
from screener.forecast.errors import Errors
from screener.forecast.measure import measure_errors
from screener.objects.catalog import Catalog
from screener.objects.ephemeris import Ephemeris
from screener.risk import tle_errors
from screener.risk.maximum import maximum_probability, worst_probability
from screener.risk.plane import disc_probability, ellipse_of, is_diluted, plane_axes

# The radii that SOCRATES' figures imply.
DEFAULT_RADIUS_M = 1.0
STARLINK_RADIUS_M = 10.0
# `pc_max` gives every object the shape that SOCRATES does: RTN sigmas as 1 to 3 to 1.
_SOCRATES_VARIANCES = np.array([1.0, 9.0, 1.0])
_SOURCE_BY_COUNT_SUPPLIED = texts(["tle-model", "mixed", "supplied"])


def _is_starlink_craft(name: str) -> bool:
    return name.upper().startswith("STARLINK") and "DEB" not in name


def _radii_m(
    catalog: Catalog, combined_m: float | None, by_norad_m: Mapping[int, float] | None
) -> Array:
    """Each row's radius: its own if listed, else half the combined radius, else a default."""
    if combined_m is None:
        is_starlink = [_is_starlink_craft(name) for name in catalog.name]
        radii_m = np.where(is_starlink, STARLINK_RADIUS_M, DEFAULT_RADIUS_M)
    else:
        radii_m = np.full(len(catalog), combined_m / 2)
    if by_norad_m:
        for row, norad in enumerate(catalog.norad.tolist()):
            if norad in by_norad_m:
                radii_m[row] = by_norad_m[norad]
    return radii_m


def _has_covariance(ephemeris: Ephemeris) -> bool:
    return any(len(segment.covariance_us) for segment in ephemeris.segments)


def _rtn_to_plane(states: Array, rtn_axes: Array) -> Array:
    """Matrices (n, 2, 2, 3) that project each object's RTN frame on its pair's encounter plane."""
    relative = states[:, 1] - states[:, 0]
    return np.asarray(plane_axes(relative)[:, None] @ rtn_axes.mT)


def _combined_in_plane(to_plane: Array, covariance_rtn: Array) -> Array:
    """The sum (n, 2, 2) of both objects' covariances (n, 2, 3, 3): their errors are independent."""
    return np.asarray(frames.carry(to_plane, covariance_rtn).sum(axis=1))


class RiskModel:
    """Radii and covariances for the rows of a catalog.

    `ephemerides` is by row. `radius_m` is a pair's combined radius, and `radii_m` holds single
    objects' radii by catalog number. In the methods, `rows` (n, 2) names each event's two objects.
    """

    def __init__(
        self,
        catalog: Catalog,
        ephemerides: Mapping[int, Ephemeris],
        radius_m: float | None = None,
        radii_m: Mapping[int, float] | None = None,
        errors: Errors | None = None,
    ) -> None:
        self.errors = errors or measure_errors(catalog)
        self._sigma_km = tle_errors.sigma_at_epoch_km(catalog)
        self._radius_m = _radii_m(catalog, radius_m, radii_m)
        self._with_covariance = {
            row: ephemeris for row, ephemeris in ephemerides.items() if _has_covariance(ephemeris)
        }

    def _position_covariances(self, events: Table, rows: Array) -> tuple[Array, Array]:
        """RTN covariances (n, 2, 3, 3) at TCA, and which (n, 2) came from an ephemeris."""
        ages_days = np.stack([events.age_1_days, events.age_2_days], axis=1)
        variance_km2 = tle_errors.variance_km2(self._sigma_km[rows], ages_days)
        covariance = variance_km2[..., None] * np.eye(3)
        is_supplied = np.zeros(rows.shape, bool)

        may_be_supplied = np.isin(rows, list(self._with_covariance))
        if "filled_objects" in events:
            may_be_supplied &= ~events.filled_objects
        for row in set(rows[may_be_supplied].tolist()):
            event, side = np.nonzero((rows == row) & may_be_supplied)
            supplied = self._with_covariance[row].covariance_rtn_at(events.tca[event])[:, :3, :3]
            is_known = ~np.isnan(supplied[:, 0, 0])
            covariance[event[is_known], side[is_known]] = supplied[is_known]
            is_supplied[event, side] = is_known
        return covariance, is_supplied

    def columns(
        self, events: Table, rows: Array, states: Array, rtn_axes: Array
    ) -> dict[str, Array]:
        """The risk columns, by name. `states` is (n, 2, 6), and `rtn_axes` (n, 2, 3, 3) theirs."""
        miss_km = length(states[:, 1, :3] - states[:, 0, :3])
        radius_m = self._radius_m[rows].sum(axis=1)
        radius_km = radius_m / 1e3
        to_plane = _rtn_to_plane(states, rtn_axes)

        covariance, is_supplied = self._position_covariances(events, rows)
        ellipse = ellipse_of(_combined_in_plane(to_plane, covariance), miss_km)
        pc = disc_probability(ellipse, radius_km)

        socrates_in_plane = ((to_plane * _SOCRATES_VARIANCES) @ to_plane.mT).sum(axis=1)
        socrates_aspect = ellipse_of(socrates_in_plane, miss_km).aspect
        maximum = maximum_probability(miss_km, radius_km, socrates_aspect)
        return {
            "pc": pc,
            "pc_source": _SOURCE_BY_COUNT_SUPPLIED[np.count_nonzero(is_supplied, axis=1)],
            "pc_max": maximum.probability,
            "dilution_km": maximum.minor_sigma_km,
            "pc_worst": worst_probability(miss_km, radius_km),
            "diluted": is_diluted(ellipse, radius_km, pc),
            "radius_m": radius_m,
        }

    def plane_covariance_km2(self, events: Table, rows: Array) -> Array:
        """Each pair's combined covariance (n, 2, 2) in its encounter plane."""
        states = np.concatenate([events.position_teme_km, events.velocity_teme_km_s], axis=2)
        covariance, _ = self._position_covariances(events, rows)
        return _combined_in_plane(_rtn_to_plane(states, frames.rtn_axes(states)), covariance)

    def covariance_rtn(
        self, row: int, tca: np.datetime64, age_days: float, state: Array, filled: bool = False
    ) -> tuple[Array, bool]:
        """One object's covariance (6, 6) at TCA, and whether it came from an ephemeris."""
        if row in self._with_covariance and not filled:
            supplied = self._with_covariance[row].covariance_rtn_at(tca)[0]
            if not np.isnan(supplied).any():
                return supplied, True
        variance_km2 = tle_errors.variance_km2(self._sigma_km[row], np.asarray(age_days))
        rate_rad_s = float(length(state[3:]) / length(state[:3]))
        return tle_errors.full_covariance(np.diag(variance_km2), rate_rad_s), False
