"""Where should a new constellation fly? The approaches that it would meet at five altitudes.

    python examples/new_shell.py [SOURCE...]

Without a source it uses the synthetic `demo`. For today's sky, give `spacetrack`.
Writes the quietest shell, and its approaches, into the current folder.
"""

import sys

import numpy as np

import screener

PATTERN = "53:1584/72/17"
ALTITUDES_KM = (450, 550, 650, 800, 1100)
HOURS = 6

sky = screener.load(*sys.argv[1:] or ["demo"])
start = np.sort(sky.epoch)[len(sky) // 2]
print(f"{PATTERN} among {len(sky):,} objects, for {HOURS} h from {start}")
print("altitude_km  within 5 km  within 1 km  among its own  most often")

shells = {}
approaches = {}
for altitude_km in ALTITUDES_KM:
    shell = screener.walker(PATTERN, altitude_km=altitude_km, epoch=start)
    events = screener.screen(sky + shell, start, hours=HOURS, primary=shell).events

    # The primary is the first of each pair, so the second tells whom it met.
    is_own = np.isin(events.norad_2, shell.norad)
    met = events[~is_own]
    families = [name.replace("-", " ").partition(" ")[0] or "unnamed" for name in met.name_2]
    commonest = max(sorted(set(families)), key=families.count, default="")
    close_count = np.count_nonzero(met.miss_km < 1)
    print(f"{altitude_km:11}  {len(met):11,}  {close_count:11,}  {is_own.sum():13,}  {commonest}")
    shells[altitude_km] = shell
    approaches[altitude_km] = met

# Approaches within a distance grow as its square, so the many at 5 km tell of the few that matter.
quietest_km = min(ALTITUDES_KM, key=lambda altitude_km: len(approaches[altitude_km]))
shell = shells[quietest_km]
per_year = len(approaches[quietest_km]) * (0.2 / 5) ** 2 * (365.25 * 24 / HOURS) / len(shell)
print(
    f"Quietest: {quietest_km} km, where a satellite has {per_year:.1f} passes a year within 200 m"
)
screener.write(shell, "shell.tle")
screener.write(approaches[quietest_km], "approaches.csv")
