import numpy as np
import pytest
from populations import START, at, judged
from support import seconds

import screener
from screener.basics.frames import apply, rtn_axes
from screener.screening.volumes import parse_volume


@pytest.mark.parametrize(
    ("case", "volume"),
    [
        ("on_the_seams-5", "box:1,9,6"),
        ("on_the_seams-5", "leo2"),
        ("molniya_through_a_shell-20", "ellipsoid:3,40,25"),
        ("head_on_and_overtaking-50", "box:20,4,20"),
        ("formations-5", "ellipsoid:1.5,8,3"),
    ],
)
def test_volumes_agree_with_dense_sampling(backend, case, volume):
    catalog, options, _ = judged(case)
    shape = parse_volume(volume)
    common = {
        "start": START,
        "hours": options["hours"],
        "primary": catalog.norad[: len(catalog) // 2].tolist(),
    }
    found = screener.screen(catalog, volume=volume, backend=backend, **common).events
    sphere = screener.screen(catalog, threshold_km=shape.reach_km, backend="cpu", **common).events
    passages = 0
    off_centre = 0
    for event in sphere.take(~np.isin(sphere.norad_2, common["primary"])):
        half_s = min(1.2 * shape.reach_km / event["rel_speed_km_s"], 6000)
        when = at(seconds(event["tca"] - START) + np.linspace(-half_s, half_s, 4001))
        states = screener.propagate(
            catalog.take([event["norad_1"] - 1, event["norad_2"] - 1]), when, backend="reference"
        )
        apart = states.position_km[1] - states.position_km[0]
        scaled = (
            apply(rtn_axes(np.hstack([states.position_km[0], states.velocity_km_s[0]])), apart)
            / shape.half_km
        )
        size = np.linalg.norm(scaled, np.inf if shape.is_box else 2, axis=1)
        basin = np.ones(4001, bool)
        distance = np.linalg.norm(apart, axis=1)
        for step in (1, -1):  # as far as this minimum reaches
            basin[2000::step][1:] = np.cumprod(np.diff(distance[2000::step]) > -1e-6)
        inside = when[(size <= 1) & basin]
        ours = found.take(
            (np.abs(seconds(found.tca - event["tca"])) < 1e-3) & (found.norad_2 == event["norad_2"])
        )
        if abs(size[basin].min() - 1) > 0.01:
            assert len(ours) == bool(len(inside))
            if len(ours):
                errors_s = seconds(np.array([ours.entry[0] - inside[0], ours.exit[0] - inside[-1]]))
                assert np.abs(errors_s).max() < half_s / 200
                passages += 1
                if size[2000] > 1:
                    off_centre += 1
    assert passages >= 3
    assert off_centre or volume != "box:1,9,6"
