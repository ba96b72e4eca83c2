"""How much one launch may do. A display driver resets a GPU whose kernel runs for two seconds.

Each item of each kernel has a greatest cost, whatever the input, and a launch takes only as many
as fit its budget. Costs count double-precision instructions, of which the slowest multiprocessors
do two in each cycle, at 1 GHz or more. So on paper a launch ends within about half a second even if
every item is the worst. No such time has been measured.

One thread's chain of instructions is bounded too, since more multiprocessors do not shorten it.
"""

import math

import numpy as np

from screener.basics.table import Array
from screener.basics.time import HOUR_US

BUDGET_PER_MULTIPROCESSOR = 1 << 30

MOST_RESONANCE_STEPS = 256  # that one thread integrates in one launch
MOST_PARTNERS = 1 << 13  # that one thread tests in one launch
_RESONANCE_STEP_US = 12 * HOUR_US  # SDP4's

_STATE = 1 << 11  # SDP4, a tabulated state, or one step of the resonance integrator
TRACK = 8 * _STATE  # building a model
CHECKPOINT = (MOST_RESONANCE_STEPS + 1) * _STATE
# Two stencils of 8, 26 looks, 6 minima of 35 trials of 2 states each, and 10 events of 2.
STATES_PER_SUSPECT = 512

# The other kernels wait for memory. A byte counts as four instructions: 0.5 GB/s a multiprocessor.
PAIR = 128  # a chord and its tag
CANDIDATE = 32 * PAIR  # two cubics, and up to ten suspects
_ENTRY = 4 * PAIR  # scattered writes


def state_cost(span_us: float) -> int:
    """Of one state, in a span to which the checkpoints were brought."""
    steps = math.ceil(span_us / _RESONANCE_STEP_US)
    return (1 + steps) * _STATE


def sweep_cost(lines: int) -> int:
    """Of one sweep, which at worst has an entry in each line of the grid."""
    return _STATE + lines * _ENTRY


def items_per_launch(cost: int, multiprocessors: int) -> int:
    return max(1, BUDGET_PER_MULTIPROCESSOR * multiprocessors // cost)


def seasons(times_us: Array) -> list[Array]:
    """The places of the times, in groups that one thread can integrate across."""
    if not len(times_us):
        return []
    season = (times_us - times_us.min()) // (MOST_RESONANCE_STEPS * _RESONANCE_STEP_US)
    order = np.argsort(season, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(season[order])) + 1)
