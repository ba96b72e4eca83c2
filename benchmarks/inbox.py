"""A folder of conjunction data messages."""

from dataclasses import replace

import numpy as np
from harness import SCRATCH, race, screen

import screener

MESSAGES = 5000
PEER_MESSAGES = 100  # spread over the folder


def inbox():
    """`assess` on a folder of CDMs, beside `ccsds-ndm`, which only reads them."""
    from ccsds_ndm.ndm_io import NdmIo

    folder = SCRATCH / "cdms"
    result = screen(hours=24)
    closest = np.sort(np.argsort(result.events.miss_km)[:MESSAGES])
    replace(result, events=result.events.take(closest)).write_cdms(folder)
    files = sorted(folder.iterdir())
    sample = files[:: max(len(files) // PEER_MESSAGES, 1)]

    (ours_s, peer_s), (table, _) = race(
        lambda: screener.assess(folder), lambda: [NdmIo().from_path(file) for file in sample]
    )
    ours_ms = 1e3 * ours_s / len(files)
    peer_ms = 1e3 * peer_s / len(sample)
    yield f"{len(files):,} messages, {ours_ms:.1f} ms each: {ours_ms / peer_ms:.2f} of the peer's"
    agreeing = np.isclose(table.pc_2d, table.stated_pc, rtol=1e-3, atol=1e-30)
    yield f"{np.count_nonzero(~agreeing)} differ by over 0.1% from the pc that they state"
