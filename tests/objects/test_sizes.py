"""Radii by object and by family, against the craft's published dimensions."""

import numpy as np
import pytest

from screener.objects.catalog import Catalog
from screener.objects.sizes import sizes_of


def one(norad, name="", inclination_deg=98.0, object_type=""):
    columns = {
        "norad": norad,
        "name": name,
        "object_type": object_type,
        "inclination_deg": inclination_deg,
        "mean_motion_rev_day": 15.3,
    }
    return Catalog({key: np.array([value]) for key, value in columns.items()})


@pytest.mark.parametrize(
    ("catalog", "least_m", "most_m", "source"),
    [
        (one(25544), 54, 70, "cara"),  # the ISS is 109 m by 73
        (one(44714), 4, 6, "gcat"),  # a first Starlink, with one array of 8 m
        (one(58000), 14, 16, "gcat"),  # a later one spans 30 m
        (one(100056, "STARLINK-37650"), 14, 16, "class"),
        (one(100056, inclination_deg=53.16), 14, 16, "class"),
        (one(5, "STARLINK-1"), 14, 16, "class"),
        (one(33757), 0.02, 1, "radar"),  # a fragment of Cosmos 2251
        (one(100057, "STARLINK-1 DEB"), 0.02, 0.5, "class"),
        (one(100057, object_type="R/B"), 2, 6, "class"),
        (one(999_999_999), 1, 1, "default"),
    ],
)
def test_objects_have_their_real_sizes(catalog, least_m, most_m, source):
    sizes = sizes_of(catalog)
    assert least_m <= sizes.radius_m[0] <= most_m
    assert sizes.source.tolist() == [source]


def test_the_users_radii_win_and_leave_the_table_as_it_was():
    for sizes in (sizes_of(one(25544), 6), sizes_of(one(25544), 50, {25544: 3})):
        assert sizes.radius_m.tolist() == [3]
        assert sizes.source.tolist() == ["user"]
    assert sizes_of(one(25544)).source.tolist() == ["cara"]
