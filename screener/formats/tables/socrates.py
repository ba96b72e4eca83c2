"""Events in the columns of CelesTrak's SOCRATES."""

import numpy as np

from screener.basics.table import Table, texts
from screener.basics.time import as_times, as_us
from screener.objects.catalog import Catalog


def socrates_table(events: Table, catalog: Catalog) -> Table:
    """Names end in the operational status. Like SOCRATES, it shows debris and rocket bodies as not operational."""
    status = np.where(
        catalog.status == "",
        np.where(np.isin(catalog.object_type, ["DEB", "R/B"]), "-", "?"),
        catalog.status,
    )
    status_of = dict(zip(catalog.norad.tolist(), status.tolist(), strict=True))
    columns = {}
    for side in "12":
        named = zip(events[f"name_{side}"], events[f"norad_{side}"].tolist(), strict=True)
        columns[f"NORAD_CAT_ID_{side}"] = events[f"norad_{side}"]
        columns[f"OBJECT_NAME_{side}"] = texts(
            [f"{name} [{status_of.get(norad, '?')}]" for name, norad in named]
        )
        columns[f"DSE_{side}"] = events[f"age_{side}_days"]
    tca = np.datetime_as_string(as_times(as_us(events.tca) + 500), "ms")
    columns["TCA"] = texts([text.replace("T", " ") for text in tca.tolist()])
    columns |= {"TCA_RANGE": events.miss_km, "TCA_RELATIVE_SPEED": events.rel_speed_km_s}
    return Table(columns | {"MAX_PROB": events.pc_max, "DILUTION": events.dilution_km})
