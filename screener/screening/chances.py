"""The `chance` of a run's passes, and how far its search must reach to find every likely one."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from screener.backends.protocol import Job
from screener.basics.frames import rtn_axes
from screener.basics.table import Array
from screener.basics.time import DAY_US, as_times
from screener.forecast.errors import Errors
from screener.forecast.shells import NO_SHELL
from screener.objects.ephemeris import Ephemeris
from screener.risk import chance
from screener.risk.chance import Target, allowance_km, chance_of

_SCALE_PER_SIGMA = 0.826  # gives Student's t the median size of a Gaussian
_ENDLESS_KM = 1e9  # a target so wide that only the tail bounds an allowance
_PASSES_AT_ONCE = 8192  # their arrays stay in the cache


def _scale_of_covariance_km(covariance_rtn: Array) -> Array:
    """RTN scales (n, 3) of covariances (n, 6, 6)."""
    variance_km2 = np.diagonal(covariance_rtn, axis1=1, axis2=2)[:, :3]
    return np.asarray(_SCALE_PER_SIGMA * np.sqrt(variance_km2.clip(0)))


@dataclass(frozen=True)
class Chances:
    errors: Errors
    tracks: Array
    with_covariance: Mapping[int, Ephemeris]  # by track
    target: Target

    @classmethod
    def of_job(
        cls, job: Job, errors: Errors, ephemerides: Mapping[int, Ephemeris], target: Target
    ) -> "Chances":
        """`ephemerides` is by row."""
        with_covariance = {}
        for track in np.flatnonzero(job.tracks["pieces"]).tolist():
            ephemeris = ephemerides[job.tracks["row"][track]]
            if any(len(segment.covariance_us) for segment in ephemeris.segments):
                with_covariance[track] = ephemeris
        return cls(errors, job.tracks, with_covariance, target)

    def of(self, events: Array) -> Array:
        """The chance of each EVENT, whose first object carries the target."""
        parts = np.array_split(events, len(events) // _PASSES_AT_ONCE + 1)
        return np.concatenate([self._of_part(part) for part in parts])

    def _of_part(self, events: Array) -> Array:
        tracks = events["track"]
        rows = self.tracks["row"][tracks]
        age_days = (events["tca_us"][:, None] - self.tracks["epoch_us"][tracks]) / DAY_US
        scale_km = self.errors.scale_km(rows, age_days)
        tabulated = set(tracks[self.tracks["pieces"][tracks] > 0].tolist())
        for track in tabulated & self.with_covariance.keys():
            event, side = np.nonzero(tracks == track)
            tca = as_times(events["tca_us"][event])
            own_km = _scale_of_covariance_km(self.with_covariance[track].covariance_rtn_at(tca))
            scale_km[event, side] = np.where(np.isnan(own_km), scale_km[event, side], own_km)

        first_shell, second_shell = self.errors.shell[rows].T
        in_one_shell = (first_shell == second_shell) & (first_shell != NO_SHELL)
        states = np.ascontiguousarray(events["state"])
        return chance_of(states, rtn_axes(states), scale_km, in_one_shell, self.target)

    def _greatest_scale_km(self, job: Job) -> Array:
        """RTN scales (tracks, 3) that no pass of the job exceeds."""
        begin_us = self.tracks["begin_us"].clip(job.begin_us, job.end_us)
        end_us = self.tracks["end_us"].clip(job.begin_us, job.end_us)
        epoch_us = self.tracks["epoch_us"]
        age_days = np.maximum(end_us - epoch_us, epoch_us - begin_us) / DAY_US
        scale_km = self.errors.scale_km(self.tracks["row"], age_days)
        # Between two covariances lies their weighted mean, and beyond them the errors serve.
        for track, ephemeris in self.with_covariance.items():
            covariances = np.concatenate([part.covariance_rtn for part in ephemeris.segments])
            own_km = _scale_of_covariance_km(covariances).max(axis=0)
            scale_km[track] = np.maximum(scale_km[track], own_km)

        scale_km *= chance.CALIBRATION.factors(np.array([False, True])).max(axis=(0, 1))
        return scale_km

    def _least_in_track_km(self, job: Job) -> Array:
        """The in-track scale of each track that no pass of the job falls below."""
        epoch_us = self.tracks["epoch_us"]
        age_days = (epoch_us.clip(job.begin_us, job.end_us) - epoch_us) / DAY_US
        in_track_km = self.errors.scale_km(self.tracks["row"], age_days)[:, 1]
        in_track_km[list(self.with_covariance)] = 0
        least_factor = chance.CALIBRATION.factors(np.array([False, True]))[..., 1].min()
        return np.asarray(in_track_km * least_factor)

    def tracks_with_allowances(self, job: Job) -> Array:
        """The job's tracks, reaching every pass that has its least chance."""
        scale_km = self._greatest_scale_km(job)
        widest_km = scale_km.max(axis=1)
        tracks = job.tracks.copy()
        tracks["wide_km"] = allowance_km(widest_km, job.threshold_km, job.least_chance)
        tracks["radial_km"] = allowance_km(scale_km[:, 0], _ENDLESS_KM, job.least_chance)
        tracks["lever_km"] = allowance_km(widest_km, _ENDLESS_KM, job.least_chance)
        tracks["blur_km"] = self._least_in_track_km(job)
        return tracks
