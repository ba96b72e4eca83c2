"""The path that an object takes if it does not burn, and the paths that it takes if it does."""

import logging
from dataclasses import dataclass

import numpy as np

from screener.avoidance.burns import Burns, deviations
from screener.backends.cpu import Cpu
from screener.backends.jobs import element_job
from screener.basics.frames import MU_KM3_S2
from screener.basics.table import Array
from screener.basics.time import SECOND_US, as_times, iso
from screener.objects.catalog import Catalog
from screener.objects.ephemeris import Ephemeris
from screener.objects.joining import join_smooth
from screener.objects.segment import Segment, make_segment, triangles_of, with_covariance
from screener.screening.objects import Objects
from screener.screening.window import Window

_STEP_RAD = 0.1  # of the orbit, where it is fastest
NODES_BEFORE_BURNS = 8  # so that the path before even the earliest burn can be interpolated

log = logging.getLogger("screener")


@dataclass(frozen=True, kw_only=True)
class UnburnedPath:
    """An object's states at evenly spaced times, the nodes. The encounter is at one of them."""

    norad: int
    name: str
    times_us: Array  # (nodes,)
    states_teme: Array  # (nodes, 6)
    tca_node: int
    covariance_rtn: Array  # (nodes, 6, 6); not-a-number where the operator gave none

    @property
    def step_s(self) -> float:
        return float(self.times_us[1] - self.times_us[0]) / SECOND_US

    @property
    def window(self) -> Window:
        return Window(int(self.times_us[0]), int(self.times_us[-1]))

    def lead_us(self, nodes: Array) -> Array:
        """How long before the encounter some nodes are."""
        return np.asarray(self.times_us[self.tca_node] - self.times_us[nodes])

    def nodes_for_burns(self, earliest_us: int, latest_us: int) -> Array:
        """The nodes from one time to another that have some path before them and precede TCA."""
        nodes = np.arange(1, self.tca_node)
        times_us = self.times_us[nodes]
        return nodes[(times_us >= earliest_us) & (times_us <= latest_us)]

    def deviations_at_tca(self, burns: Burns) -> Array:
        """What each burn adds (burns, 6) to the state at the encounter."""
        until_tca = self.states_teme[: self.tca_node + 1]
        return deviations(until_tca, self.step_s, burns)[:, -1]


def node_step_us(element_set: Catalog) -> int:
    """The time, in whole seconds, in which the orbit turns by `_STEP_RAD` at perigee."""
    eccentricity = element_set.eccentricity[0]
    perigee_km = element_set.axis_km[0] * (1 - eccentricity)
    seconds_per_rad = np.sqrt(perigee_km**3 / MU_KM3_S2 / (1 + eccentricity))
    return round(float(_STEP_RAD * seconds_per_rad)) * SECOND_US


def _sgp4_states(element_set: Catalog, times_us: Array) -> Array:
    """TEME states (times, 6); not-a-number once the object has decayed."""
    job = element_job(element_set, times_us[0], times_us[-1])
    position_km, velocity_km_s, *_ = Cpu(job).propagate(times_us)
    return np.hstack([position_km[0], velocity_km_s[0]])


def states_of_row(objects: Objects, row: int, tca_us: int, times_us: Array) -> Array:
    """TEME states (times, 6) from an object's ephemeris, or else from its set at an encounter."""
    if row in objects.ephemerides:
        return objects.ephemerides[row].states_at(as_times(times_us))
    return _sgp4_states(objects.set_at(row, tca_us), times_us)


def _unbroken_around(states: Array, node: int) -> slice:
    """The longest run of known states (nodes, 6) that holds a node."""
    gaps = np.flatnonzero(np.isnan(states[:, 0]))
    last_gap_before = gaps[gaps < node].max(initial=-1)
    first_gap_after = gaps[gaps > node].min(initial=len(states))
    return slice(int(last_gap_before) + 1, int(first_gap_after))


def unburned_path(objects: Objects, row: int, tca_us: int, span: Window) -> UnburnedPath:
    """Sample one object's ephemeris, or else its set at an encounter, over a span around that.

    The path is cut short where the ephemeris has a gap or an end, or the object decays.
    """
    element_set = objects.set_at(row, tca_us)
    step_us = node_step_us(element_set)
    nodes_before = (tca_us - span.start_us) // step_us + NODES_BEFORE_BURNS
    nodes_after = (span.end_us - tca_us) // step_us + 1
    times_us = tca_us + np.arange(-nodes_before, nodes_after + 1) * step_us

    states = states_of_row(objects, row, tca_us, times_us)
    ephemeris = objects.ephemerides.get(row)
    if ephemeris is None:
        covariance_rtn = np.full((len(times_us), 6, 6), np.nan)
    else:
        covariance_rtn = ephemeris.covariance_rtn_at(as_times(times_us))

    known = _unbroken_around(states, nodes_before)
    if known.stop < len(times_us):
        end = iso(times_us[known][-1])
        log.warning(f"the trajectory ends at {end}, so burns are checked only until then")
    return UnburnedPath(
        norad=int(element_set.norad[0]),
        name=element_set.name[0],
        times_us=times_us[known],
        states_teme=states[known],
        tca_node=nodes_before - known.start,
        covariance_rtn=covariance_rtn[known],
    )


def _segment(path: UnburnedPath, states_teme: Array, nodes: slice) -> Segment:
    """A run of states (nodes, 6) at the path's times. The operator's covariance stays with it."""
    times_us = path.times_us[nodes]
    states = states_teme[nodes]
    segment = make_segment(times_us, states, join_smooth(times_us, states))
    known = ~np.isnan(path.covariance_rtn[:, 0, 0])
    if not known.any():
        return segment
    triangles = triangles_of(path.covariance_rtn[known])
    return with_covariance(segment, path.times_us[known], triangles, "rtn")


def burned_paths(path: UnburnedPath, burns: Burns) -> list[Ephemeris]:
    """An ephemeris for each burn. Velocity jumps there, so one segment ends and another begins."""
    nodes = burns.nodes.tolist()
    segment_until = {node: _segment(path, path.states_teme, slice(node + 1)) for node in set(nodes)}
    changes = deviations(path.states_teme, path.step_s, burns)
    ephemerides = []
    for node, change in zip(nodes, changes, strict=True):
        after_burn = _segment(path, path.states_teme + change, slice(node, None))
        segments = [segment_until[node], after_burn]
        ephemerides.append(
            Ephemeris.from_segments(segments, "avoid", norad=path.norad, name=path.name)
        )
    return ephemerides
