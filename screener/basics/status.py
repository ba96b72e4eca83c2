"""Why an object has no state at some time."""

from enum import IntEnum


class Status(IntEnum):
    """SGP4's own error numbers, and ours from 7. Mirrors kernels/model.h."""

    OK = 0
    ECCENTRICITY_OUT_OF_RANGE = 1
    MEAN_MOTION_NEGATIVE = 2
    PERTURBED_ECCENTRICITY_OUT_OF_RANGE = 3
    SEMI_LATUS_RECTUM_NEGATIVE = 4
    DECAYED = 6
    UNPHYSICAL = 7
    NO_EPHEMERIS = 8


STATUS_NAMES = tuple(
    {int(s): s.name.lower() for s in Status}.get(code, "") for code in range(max(Status) + 1)
)
