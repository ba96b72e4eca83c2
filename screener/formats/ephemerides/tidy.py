"""The quick way through a table of epochs and numbers that has no flaw."""

import numpy as np

from screener.basics.native import native_tabulated
from screener.basics.table import Array

_LEAST_BYTES_PER_NUMBER = 6  # of a table that is worth the quick way


def tidy_records(text: str, first: int, width: int) -> tuple[Array, Array] | None:
    """The epochs' bytes (n, 32) and the numbers (n, width) of a text, from an index to its end."""
    if not text.isascii():
        return None
    most = (len(text) - first) // (_LEAST_BYTES_PER_NUMBER * width) + 1
    epochs = np.zeros((most, native_tabulated().EPOCH_BYTES), np.uint8)
    numbers = np.empty((most, width))
    count = native_tabulated().fill_records(text, first, epochs, numbers)
    return (epochs[:count], numbers[:count]) if count else None
