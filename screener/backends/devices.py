"""Using one GPU in such a way that the failure of another does not reach it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from screener.backends.faults import blamed_on
from screener.basics.table import Array


@contextmanager
def working_on(cupy: Any, index: int) -> Iterator[None]:
    """Makes a GPU current, and turns its failures into GpuError.

    CuPy's own `with` would raise if the device that was current before is busy or lost.
    """
    runtime = cupy.cuda.runtime
    with blamed_on(index):
        earlier = runtime.getDevice()
        runtime.setDevice(index)
        try:
            yield
        finally:
            with suppress(RuntimeError):
                runtime.setDevice(earlier)


def upload(cupy: Any, array: Array) -> Any:
    """A copy on the current GPU.

    `cupy.asarray` queues an event in a list that all GPUs share, and one from a lost GPU makes
    every later call fail.
    """
    copy = cupy.empty(array.shape, array.dtype)
    if array.size:
        copy.set(np.ascontiguousarray(array))
    return copy
