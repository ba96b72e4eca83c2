"""How good was last week's forecast? The passes that it foresaw, against those that came.

    python examples/last_weeks_forecast.py SOURCE...

Give a week or more of daily catalogs, or `spacetrack:history`.
Writes the passes that came, each with the chance that it was given, into the current folder.
"""

import sys

import numpy as np

import screener

LEAD = np.timedelta64(3, "D")
HOURS = 2
SAME_PASS = np.timedelta64(10, "m")
FRESH = np.timedelta64(12, "h")

if len(sys.argv) < 2:
    sys.exit(__doc__)
archive = screener.load(*sys.argv[1:])

# The window lies where the archive still has sets on both sides, which tell what really came.
start = np.quantile(archive.epoch.astype(int), 0.9).astype("M8[us]")
as_of = start - LEAD
fresh = archive.where(epoch=(start - FRESH, start + FRESH))
judged = np.intersect1d(fresh.norad, archive.where(epoch=(None, as_of)).norad)
print(f"{len(judged):,} objects, for {HOURS} h from {start}, as foreseen {LEAD} before")


def crossings(sets, **options):
    """Slow passes have no clear time, by which to know them again."""
    events = screener.screen(sets, start, hours=HOURS, **options).events
    return events.where(norad_1=judged, norad_2=judged, kind="crossing")


def row_in(others, events):
    """For each event, the row of the same pass among the others, or -1."""
    rows = np.full(len(events), -1)
    for row, event in enumerate(events):
        same_pair = (others.norad_1 == event["norad_1"]) & (others.norad_2 == event["norad_2"])
        for twin in np.flatnonzero(same_pair):
            if abs(others.tca[twin] - event["tca"]) < SAME_PASS:
                rows[row] = twin
    return rows


came = crossings(fresh)
plain = crossings(archive, as_of=as_of).sort("miss_km")
forecast = crossings(archive, as_of=as_of, forecast=True, min_chance=0.01)
forecast = forecast.sort("chance", descending=True)

print(f"{len(came):,} passes came within 5 km. Among as many leading rows,")
for name, listed in (("the newest sets", plain), ("the forecast", forecast)):
    found = row_in(listed[: len(came)], came) >= 0
    print(f"  {name} found {found.mean():.0%}")

rows = row_in(forecast, came)
is_listed = rows >= 0
print(f"The chances promised {forecast.chance.sum():,.0f} passes, and {is_listed.sum():,} came")
chance = np.zeros(len(came))
chance[is_listed] = forecast.chance[rows[is_listed]]
screener.write(came.assign(chance=chance).sort("miss_km"), "came.csv")
