"""astroz doing the benchmark's job as a process of its own: FILE DATE STEP_MINUTES OUT."""

import sys
import time
from datetime import UTC, datetime

import astroz
import numpy as np

path, date, step_min, out = sys.argv[1:]
constellation = astroz.Constellation(path)
began = time.perf_counter()
start = datetime.fromisoformat(date).replace(tzinfo=UTC)
events = astroz.screen(constellation, 1440, threshold=5.0, step=float(step_min), start_time=start)
seconds = time.perf_counter() - began
norad = np.array(
    [int(one.satnum) for one in constellation._satrecs]
)  # it numbers objects in an order of its own
np.savez(
    out,
    seconds=seconds,
    rows=np.column_stack([norad[events.i], norad[events.j], events.time * 60, *events[3:]]),
)
