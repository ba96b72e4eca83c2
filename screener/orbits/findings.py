"""`Fit`: what a fit found, as tables, and what the user should be warned of."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from screener.basics.display import Shown
from screener.basics.frames import rtn_axes
from screener.basics.table import Table, texts
from screener.basics.time import as_times, iso
from screener.basics.words import counted
from screener.formats.tracking.kinds import KINDS, X
from screener.orbits.editing import FLAWS, SLIP, fix_rows, reasons_for
from screener.orbits.flight import Push, utc_us_after
from screener.orbits.forces import IN_TRACK
from screener.orbits.orbit import Orbit
from screener.orbits.solve import Solution
from screener.orbits.unknowns import Unknown

_M_PER_KM = 1000
_FEWEST_DOUBTFUL_TIMES = 2  # rejected at the very end
_DOUBTFUL_SLIP_SHARE = 0.1
_MOST_LEANING_FIXES = 30
_MOST_LEAN_SIGMAS = 3  # that one number counts for, so that a lone outlier is no lean
_LEAN_CHI_SQUARE = 18  # of three axes; by chance, in a few fits of a thousand

log = logging.getLogger("screener")


@dataclass(frozen=True, repr=False)
class Fit(Shown):
    orbit: Orbit
    parameters: Table  # name, value, sigma
    residuals: Table  # time, station, kind, residual, sigma, used, reason
    summary: Table  # kind, count, rejected, rms
    burns: Table  # time, duration_s, radial_m_s, in_track_m_s, cross_track_m_s, sigma_m_s, detected

    def _preview(self) -> tuple[list[str], Table]:
        found = [
            f"{row['name']}: {row['value']:.4g} +/- {row['sigma']:.2g}" for row in self.parameters
        ]
        return [f"Fit of {counted(len(self.residuals), 'observation')}", *found], self.summary

    @property
    def rejected(self) -> Table:
        """A row for each reason: how many times were rejected for it, the first and the last."""
        reasons = list(dict.fromkeys(self.residuals.reason[~self.residuals.used]))
        times = [np.unique(self.residuals.time[self.residuals.reason == one]) for one in reasons]
        return Table(
            {
                "reason": texts(reasons),
                "count": np.array([len(group) for group in times], int),
                "first": np.array([group[0] for group in times], "M8[us]"),
                "last": np.array([group[-1] for group in times], "M8[us]"),
            }
        )


def _parameter_table(unknowns: Sequence[Unknown], solution: Solution) -> Table:
    last = solution.path.anchors[-1]
    places = [unknown.place for unknown in unknowns]
    return Table(
        {
            "name": texts([unknown.name for unknown in unknowns]),
            "value": last.parameters[places],
            "sigma": np.sqrt(last.covariance.diagonal()[places]),
        }
    )


def _residual_table(solution: Solution) -> Table:
    seen = solution.problem.seen
    path = solution.path
    return Table(
        {
            "time": seen.time,
            "station": seen.station,
            "kind": texts(KINDS)[seen.kind],
            "residual": path.residuals,
            "sigma": seen.sigma,
            "used": path.used,
            "reason": texts(list(reasons_for(seen, path.residuals, path.used, path.states))),
        }
    )


def _summary_table(solution: Solution) -> Table:
    """A row for each kind of observation. Its rms leaves out the rejected ones."""
    path = solution.path
    seen = solution.problem.seen
    kinds, group, count = np.unique(seen.kind, return_inverse=True, return_counts=True)
    used_group = group[path.used]
    used_count = np.bincount(used_group, minlength=len(kinds))
    squares = np.bincount(used_group, path.residuals[path.used] ** 2, minlength=len(kinds))
    return Table(
        {
            "kind": texts(KINDS)[kinds],
            "count": count,
            "rejected": count - used_count,
            "rms": np.sqrt(squares / used_count.clip(min=1)),
        }
    )


def _burn_table(burns: Sequence[Push], orbit: Orbit, epoch_us: int) -> Table:
    burns = sorted(burns, key=lambda burn: burn.start_s)
    times = as_times(utc_us_after(epoch_us, np.array([burn.start_s for burn in burns])))
    dv_m_s = np.zeros((len(burns), 3))
    for row, burn in enumerate(burns):
        dv_m_s[row] = _M_PER_KM * burn.dv_km_s
        if not burn.in_rtn:
            dv_m_s[row] = rtn_axes(orbit.states_at(times[row], "gcrf")[0]) @ dv_m_s[row]
    return Table(
        {
            "time": times,
            "duration_s": np.array([burn.duration_s for burn in burns], float),
            "radial_m_s": dv_m_s[:, 0],
            "in_track_m_s": dv_m_s[:, 1],
            "cross_track_m_s": dv_m_s[:, 2],
            "sigma_m_s": _M_PER_KM * np.array([burn.sigma_km_s for burn in burns]),
            "detected": np.array([burn.is_detected for burn in burns], bool),
        }
    )


def _warn_of_leaning_end(solution: Solution) -> None:
    """A small burn just before the last fixes is too faint to fit, but it pulls them one way."""
    seen = solution.problem.seen
    if solution.path.has_drift or (seen.kind < X).any():
        return
    fixes = fix_rows(seen)
    latest = fixes[solution.problem.sound[fixes[:, 0]]][::-1][:_MOST_LEANING_FIXES]
    normalised = solution.path.residuals[latest] / seen.sigma[latest]
    sums = normalised.clip(-_MOST_LEAN_SIGMAS, _MOST_LEAN_SIGMAS).cumsum(axis=0)
    chi_squares = (sums**2).sum(axis=1) / np.arange(1, len(sums) + 1)
    chi_squares[: _FEWEST_DOUBTFUL_TIMES - 1] = 0
    if chi_squares.max() > _LEAN_CHI_SQUARE:
        first = seen.time[latest[chi_squares.argmax(), 0]]
        log.warning(
            f"the fixes from {iso(first)} on lean off the orbit; after a small burn the prediction "
            "is worse than its sigmas: give --burn, or wait for more data"
        )


def _warn_of_doubtful_end(residuals: Table, solution: Solution) -> None:
    """The last data may be the right ones."""
    is_after_the_used = residuals.time > residuals.time[residuals.used][-1]
    times = np.unique(residuals.time[is_after_the_used & ~np.isin(residuals.reason, FLAWS)])
    if len(times) >= _FEWEST_DOUBTFUL_TIMES:
        log.warning(
            f"all data from {iso(times[0])} on were rejected; if they are right, as after a burn, "
            "the prediction is wrong: give --burn, or wait for more data"
        )
    else:
        _warn_of_leaning_end(solution)


def _warn_of_two_clocks(residuals: Table) -> None:
    """Positions alone cannot tell which clock is right, so the fit follows the commoner one."""
    is_slip = np.char.startswith(residuals.reason.astype(str), SLIP)
    if is_slip.mean() > _DOUBTFUL_SLIP_SHARE:
        times = residuals.time[is_slip]
        log.warning(
            f"{is_slip.mean():.0%} of the fixes, from {iso(times[0])} to {iso(times[-1])}, keep "
            "another clock and were rejected; if theirs is the right one, fit them alone"
        )


def findings(
    orbit: Orbit, solution: Solution, unknowns: Sequence[Unknown], burns: Sequence[Push]
) -> Fit:
    """The tables of a solution. `burns` are all that the orbit flies, planned ones too."""
    if solution.widened_by > 1:
        log.warning(
            f"the residuals are {solution.widened_by:.1f} times their sigmas, "
            "so the sigmas were widened as much"
        )
    if solution.problem.has_engine:
        push_m_s2 = _M_PER_KM * solution.path.anchors[-1].parameters[IN_TRACK]
        log.warning(
            f"the data need a steady in-track push of {push_m_s2:.1e} m/s^2, as of an engine, "
            "and the prediction keeps it; if it ends, give its span with --burn"
        )
    residuals = _residual_table(solution)
    _warn_of_doubtful_end(residuals, solution)
    _warn_of_two_clocks(residuals)
    return Fit(
        orbit=orbit,
        parameters=_parameter_table(unknowns, solution),
        residuals=residuals,
        summary=_summary_table(solution),
        burns=_burn_table(burns, orbit, solution.problem.forces.epoch_us),
    )
