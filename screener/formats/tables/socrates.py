"""Events in the columns of CelesTrak's SOCRATES."""

import numpy as np

from screener.basics.table import Array, Table, texts
from screener.basics.time import as_times, as_us
from screener.objects.catalog import Catalog

_HALF_MILLISECOND_US = 500


def socrates_table(events: Table, catalog: Catalog) -> Table:
    """One row for each event. Names end in the operational status, as in "IRIDIUM 33 [+]"."""
    status_of = _status_by_norad(catalog)
    columns = {}
    for side in "12":
        norads = events[f"norad_{side}"]
        statuses = [status_of.get(norad, "?") for norad in norads.tolist()]
        named = zip(events[f"name_{side}"], statuses, strict=True)
        columns[f"NORAD_CAT_ID_{side}"] = norads
        columns[f"OBJECT_NAME_{side}"] = texts([f"{name} [{status}]" for name, status in named])
        columns[f"DSE_{side}"] = events[f"age_{side}_days"]
    columns["TCA"] = _to_nearest_millisecond(events.tca)
    columns["TCA_RANGE"] = events.miss_km
    columns["TCA_RELATIVE_SPEED"] = events.rel_speed_km_s
    columns["MAX_PROB"] = events.pc_max
    columns["DILUTION"] = events.dilution_km
    return Table(columns)


def _status_by_norad(catalog: Catalog) -> dict[int, str]:
    """Like SOCRATES, it shows debris and rocket bodies without a status as not operational."""
    assumed = np.where(np.isin(catalog.object_type, ["DEB", "R/B"]), "-", "?")
    status = np.where(catalog.status == "", assumed, catalog.status)
    return dict(zip(catalog.norad.tolist(), status.tolist(), strict=True))


def _to_nearest_millisecond(times: Array) -> Array:
    """Texts like 2009-02-10 16:55:59.796."""
    stamps = np.datetime_as_string(as_times(as_us(times) + _HALF_MILLISECOND_US), "ms")
    return texts([stamp.replace("T", " ") for stamp in stamps.tolist()])
