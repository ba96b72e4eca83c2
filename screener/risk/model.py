"""The risk columns of screened events."""

from collections.abc import Mapping

import numpy as np

from screener.basics import frames
from screener.basics.frames import length
from screener.basics.table import Array, Table, texts
from screener.objects.catalog import Catalog
from screener.objects.ephemeris import Ephemeris
from screener.risk import tle_errors
from screener.risk.maximum import maximum_probability, worst_probability
from screener.risk.plane import disc_probability, ellipse_of, is_diluted, plane_axes

DEFAULT_RADIUS_M, STARLINK_RADIUS_M = 1.0, 10.0  # as SOCRATES' figures imply
_SOCRATES_SHAPE = np.array([1.0, 9.0, 1.0])
_SOURCES = texts(["tle-model", "mixed", "supplied"])


class RiskModel:
    """Radii and covariances for the rows of a catalog."""

    def __init__(
        self,
        catalog: Catalog,
        ephemerides: Mapping[int, Ephemeris],
        radius_m: float | None = None,
        radii_m: Mapping[int, float] | None = None,
    ) -> None:
        self._sigma_km = tle_errors.sigma_at_epoch_km(catalog)
        self._supplied = {
            row: one
            for row, one in ephemerides.items()
            if any(len(part.covariance_us) for part in one.segments)
        }
        if radius_m is None:
            starlink = np.array(
                [name[:8].upper() == "STARLINK" and "DEB" not in name for name in catalog.name],
                bool,
            )
            self._radius_m = np.where(starlink, STARLINK_RADIUS_M, DEFAULT_RADIUS_M)
        else:
            self._radius_m = np.full(len(catalog), radius_m / 2)
        if radii_m:
            self._radius_m[:] = list(
                map(radii_m.get, catalog.norad.tolist(), self._radius_m.tolist())
            )

    def _covariance_rtn(self, rows: Array, tca: Array, age_days: Array) -> tuple[Array, Array]:
        """Position covariances (n, 2, 3, 3), and which of them were supplied."""
        covariance = tle_errors.variance_km2(self._sigma_km[rows], age_days)[..., None] * np.eye(3)
        supplied = np.zeros(rows.shape, bool)
        for row in self._supplied.keys() & set(rows.ravel().tolist()) if self._supplied else ():
            event, side = np.nonzero(rows == row)
            given = self._supplied[row].covariance_rtn_at(tca[event])[:, :3, :3]
            known = ~np.isnan(given[:, 0, 0])
            covariance[event[known], side[known]], supplied[event[known], side[known]] = (
                given[known],
                True,
            )
        return covariance, supplied

    def columns(
        self, events: Table, rows: Array, states: Array, rtn_axes: Array
    ) -> dict[str, Array]:
        """`states` is (n, 2, 6), and `rtn_axes` (n, 2, 3, 3) belongs to them."""
        ages = np.stack([events.age_1_days, events.age_2_days], axis=1)
        covariance, supplied = self._covariance_rtn(rows, events.tca, ages)
        relative, radius_m = states[:, 1] - states[:, 0], self._radius_m[rows].sum(axis=1)
        to_plane = plane_axes(relative)[:, None] @ rtn_axes.mT
        miss_km, radius_km = length(relative[:, :3]), radius_m / 1e3
        in_plane = (to_plane @ covariance @ to_plane.mT).sum(axis=1)
        ellipse = ellipse_of(in_plane, miss_km)
        shape = ellipse_of((to_plane * _SOCRATES_SHAPE @ to_plane.mT).sum(axis=1), miss_km)
        pc = disc_probability(ellipse, radius_km)
        pc_max, dilution_km = maximum_probability(
            miss_km, radius_km, shape.major_km / shape.minor_km
        )
        return {
            "pc": pc,
            "pc_source": _SOURCES[supplied.sum(axis=1)],
            "pc_max": pc_max,
            "dilution_km": dilution_km,
            "pc_worst": worst_probability(miss_km, radius_km),
            "diluted": is_diluted(ellipse, radius_km, pc),
            "radius_m": radius_m,
        }

    def plane_covariance_km2(self, events: Table, rows: Array) -> Array:
        """Each pair's combined covariance (n, 2, 2) in its encounter plane."""
        states = np.concatenate([events.position_teme_km, events.velocity_teme_km_s], axis=2)
        ages = np.stack([events.age_1_days, events.age_2_days], axis=1)
        covariance, _ = self._covariance_rtn(rows, events.tca, ages)
        to_plane = plane_axes(states[:, 1] - states[:, 0])[:, None] @ frames.rtn_axes(states).mT
        return np.asarray((to_plane @ covariance @ to_plane.mT).sum(axis=1))

    def covariance_rtn(
        self, row: int, tca: np.datetime64, age_days: float, state: Array
    ) -> tuple[Array, bool]:
        """One object's 6 x 6 covariance, and whether it was supplied."""
        if (
            row in self._supplied
            and not np.isnan(given := self._supplied[row].covariance_rtn_at(tca)[0]).any()
        ):
            return given, True
        variance = tle_errors.variance_km2(self._sigma_km[row], np.asarray(age_days))
        return tle_errors.full_covariance(
            np.diag(variance), float(length(state[3:]) / length(state[:3]))
        ), False
