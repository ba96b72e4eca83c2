"""Made-up histories with planted burns. Phases come from the `sgp4` package's rates."""

import numpy as np
from sgp4.api import WGS72, Satrec

from screener.basics.table import concatenate
from screener.objects.catalog import Catalog

ZERO = np.datetime64("2026-03-01", "us")
DAY = np.timedelta64(1, "D")
MU_KM3_S2 = 398600.8
TICKS_A_DAY = 10


def rates_deg_day(motion_rev_day, inclination_deg):
    record = Satrec()
    motion = motion_rev_day * 2 * np.pi / 1440
    record.sgp4init(
        WGS72, "i", 1, 27000, 0, 0, 0, 1e-4, 0, np.radians(inclination_deg), 0, motion, 0
    )
    return np.degrees([record.mdot + record.argpdot, record.nodedot]) * 1440


def history(days=30, burns=(), turns=(), axis_km=7000, tilt_deg=98, fall_km_day=0.005, norad=1):
    """Daily sets. Burns along the track and turns across it are pairs of a day and m/s."""
    ticks = np.arange(days * TICKS_A_DAY) / TICKS_A_DAY
    speed_m_s = 1000 * np.sqrt(MU_KM3_S2 / axis_km)
    fall = fall_km_day(ticks) if callable(fall_km_day) else np.full(len(ticks), fall_km_day)
    axes_km = axis_km - np.cumsum(fall) / TICKS_A_DAY
    tilts_deg = np.full(len(ticks), float(tilt_deg))
    for day, dv_m_s in burns:
        axes_km[ticks > day] += 2 * axis_km * dv_m_s / speed_m_s
    for day, dv_m_s in turns:
        tilts_deg[ticks > day] += np.degrees(dv_m_s / speed_m_s)
    motions = np.sqrt(MU_KM3_S2 / axes_km**3) * 86400 / (2 * np.pi)
    rates = np.array(list(map(rates_deg_day, motions, tilts_deg)))
    phase_deg, node_deg = (np.cumsum(rates, axis=0) / TICKS_A_DAY % 360)[::TICKS_A_DAY].T
    noise = np.random.default_rng(norad).normal(size=days)
    return Catalog(
        {
            "norad": np.full(days, norad),
            "epoch": ZERO + np.arange(days) * DAY,
            "mean_motion_rev_day": motions[::TICKS_A_DAY] * (1 + 1e-7 * noise),
            "eccentricity": np.full(days, 1e-4),
            "inclination_deg": tilts_deg[::TICKS_A_DAY],
            "node_deg": node_deg,
            "anomaly_deg": phase_deg,
        }
    )


def together(*histories):
    return Catalog(concatenate(histories).to_dict())
