"""Each format gives back what was written."""

import numpy as np
from clean_catalog import KINDS, same, written
from hypothesis import given
from hypothesis import strategies as st
from support import NASTY_NAMES

import screener
from screener.basics.table import texts
from screener.objects.catalog import Catalog


def digits(most, places):
    return st.integers(0, most).map(lambda whole: whole / 10**places)


SETS = st.fixed_dictionaries(
    {
        "norad": st.integers(1, 339_999),
        "name": st.sampled_from(
            ["", "A, B", 'Q "R"', "1 KUNS", "Ørsted", "<&>", "#1", *NASTY_NAMES[:3]]
        ),
        "epoch": st.integers(0, 3 * 10**12).map(lambda ticks: np.datetime64(ticks * 864, "us")),
        "mean_motion_rev_day": digits(18 * 10**8, 8).filter(lambda n: n > 0.01),
        "eccentricity": digits(9_999_999, 7),
        "inclination_deg": digits(1_800_000, 4),
        "bstar": st.tuples(st.integers(-99_999, 99_999), st.integers(5, 12)).map(
            lambda p: float(f"{p[0]}e-{p[1]}")
        ),
    }
    | dict.fromkeys(("node_deg", "perigee_deg", "anomaly_deg"), digits(3_599_999, 4))
)


@given(st.lists(SETS, min_size=1, max_size=4), st.sampled_from(KINDS))
def test_round_trips(sets, kind):
    catalog = Catalog({name: [one[name] for one in sets] for name in sets[0]})
    found = screener.load(written(kind, catalog), strict=True)
    if kind in ("kvn", "xml"):  # which allow no empty value
        catalog = catalog.assign(name=texts([name or "UNKNOWN" for name in catalog.name]))
    if kind == "kvn":  # which allows only ASCII
        catalog = catalog.assign(name=texts([name.replace("Ø", "\\xd8") for name in catalog.name]))
    assert same(found, catalog, sets[0])
