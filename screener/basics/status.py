"""Why an object has no state at some time."""

from enum import IntEnum


class Status(IntEnum):
    """SGP4's own error numbers, and ours from 7. A test holds the kernels to the same numbers."""

    OK = 0
    ECCENTRICITY_OUT_OF_RANGE = 1
    MEAN_MOTION_NEGATIVE = 2
    PERTURBED_ECCENTRICITY_OUT_OF_RANGE = 3
    SEMI_LATUS_RECTUM_NEGATIVE = 4
    DECAYED = 6
    UNPHYSICAL = 7
    NO_EPHEMERIS = 8


def _names_by_code() -> tuple[str, ...]:
    """Each status in lower case, at the index of its number. An unused number has an empty name."""
    names = [""] * (max(Status) + 1)
    for status in Status:
        names[status] = status.name.lower()
    return tuple(names)


STATUS_NAMES = _names_by_code()
