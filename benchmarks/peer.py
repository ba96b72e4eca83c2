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

# astroz numbers the objects in an order of its own, and has no public way to tell it.
norad = np.array([int(one.satnum) for one in constellation._satrecs])
offsets_s = events.time * 60
miss_km, speed_km_s = events[3:]
rows = np.column_stack([norad[events.i], norad[events.j], offsets_s, miss_km, speed_km_s])
np.savez(out, seconds=seconds, rows=rows)
