"""The collision of 2009-02-10: what the public element sets foresaw, and the cloud that it left.

    python examples/iridium_cosmos_2009.py

Writes the cloud as element sets, and its Gabbard plots, into the current folder.
"""

from pathlib import Path

import numpy as np

import screener

IRIDIUM_33 = 24946
COSMOS_2251 = 22675
MASSES_KG = (560, 950)

catalog = screener.load(Path(__file__).parents[1] / "catalogs" / "iridium-cosmos-2009.tle")

# The last sets before the collision show a close pass, like hundreds of others on any day.
(event,) = screener.screen(catalog, "2009-02-10T12:00", hours=12).events
print(
    f"Foreseen: a miss of {1000 * event['miss_km']:.0f} m at {event['rel_speed_km_s']:.1f} km/s, "
    f"with a probability of {event['pc']:.0e}"
)

cloud = screener.breakup(
    catalog, IRIDIUM_33, event["tca"], with_=COSMOS_2251, mass_kg=MASSES_KG, seed=2009
)
print(*cloud.summary_lines(), sep="\n")
screener.write(cloud, "cloud.tle", "cloud.fragments.csv", "gabbard.svg")

for parent in cloud.parents:
    own = cloud.fragments.where(parent=parent["norad"], fate="orbit")
    lowest_km = np.quantile(own.perigee_km, 0.05)
    highest_km = np.quantile(own.apogee_km, 0.95)
    print(
        f"{parent['name']}: {len(own)} fragments, most from {lowest_km:.0f} to {highest_km:.0f} km"
    )

# What does the cloud mean for a constellation like Iridium's? Its other satellites are not in the
# file, so a Walker star stands for them.
fleet = screener.walker(
    "86.4:66/6/2", altitude_km=780, epoch=event["tca"], star=True, name="IRIDIUM-LIKE"
)
next_day = event["tca"] + np.timedelta64(1, "D")
passes = screener.screen(cloud + fleet, next_day, days=7, primary=fleet, secondary=cloud).events
print(
    f"In a week, fragments pass {len(passes)} times within 5 km of {len(fleet)} such satellites; "
    f"the closest at {1000 * passes.miss_km.min():.0f} m"
)
