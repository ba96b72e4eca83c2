"""Sentinel-3A's precise orbit, moved as Hill's equations say that a burn would move it."""

import numpy as np
import pytest
from real_positions import precise_orbit, write_log
from support import cli, seconds

import screener
from screener.basics import frames
from screener.basics.time import as_us

FITTED = slice(0, 240, 3)
LATER = slice(260, 300, 5)
BURN_ROW = 130


def moved_by(dv_m_s):
    """Times, and GCRF positions after an in-track and cross-track impulse."""
    when, itrf_km = (column[:300] for column in precise_orbit("sentinel-3a"))
    position_km = frames.convert(np.pad(itrf_km, ((0, 0), (0, 3))), as_us(when), "itrf", "gcrf")
    position_km = position_km[:, :3]
    axes = frames.rtn_axes(np.hstack([position_km, np.gradient(position_km, axis=0)]))
    rate_rad_s = (frames.MU_KM3_S2 / frames.length(position_km).mean() ** 3) ** 0.5
    angle = rate_rad_s * seconds(when - when[BURN_ROW]).clip(min=0)
    along, across = np.array(dv_m_s) / 1e3 / rate_rad_s
    rtn_km = [
        along * (2 - 2 * np.cos(angle)),
        along * (4 * np.sin(angle) - 3 * angle),
        across * np.sin(angle),
    ]
    return when, position_km + frames.apply(axes.mT, np.transpose(rtn_km))


def fitted(tmp_path, dv_m_s, **options):
    """A fit whose prediction holds."""
    when, position_km = moved_by(dv_m_s)
    path = write_log(tmp_path, when[FITTED], position_km[FITTED], 3)
    found = screener.fit(path, frame="gcrf", **options)
    predicted_km = found.orbit.states_at(when[LATER], "gcrf")[:, :3]
    assert frames.length(predicted_km - position_km[LATER]).max() < 0.02
    return found


@pytest.mark.parametrize("dv_m_s", [(0.1, 0), (0.006, 0), (0, 0.5)])
def test_an_unannounced_burn_is_detected(tmp_path, dv_m_s):
    (burn,) = fitted(tmp_path, dv_m_s).burns
    when, _ = moved_by(dv_m_s)
    assert burn["detected"]
    assert abs(seconds(burn["time"] - when[BURN_ROW])) < 600
    assert (burn["in_track_m_s"], burn["cross_track_m_s"]) == pytest.approx(
        dv_m_s, rel=0.05, abs=0.004
    )


def test_no_burn_is_invented(tmp_path):
    assert not len(fitted(tmp_path, (0, 0)).burns)


@pytest.mark.parametrize("planned_m_s", [0, 0.095])
def test_a_known_burn_is_sized_by_the_data(tmp_path, planned_m_s):
    when, _ = moved_by((0, 0))
    known = screener.Burn(when[BURN_ROW], (0, planned_m_s, 0))
    (burn,) = fitted(tmp_path, (0.1, 0), burns=[known]).burns
    assert not burn["detected"]
    assert burn["in_track_m_s"] == pytest.approx(0.1, abs=0.002)


def test_a_planned_burn_is_flown_with_its_doubt(tmp_path):
    when, position_km = moved_by((0.1, 0))
    path = write_log(tmp_path, when[:120:3], position_km[:120:3], 3)
    planned = screener.Burn(when[BURN_ROW], (0, 0.1, 0))
    orbit = screener.fit(path, frame="gcrf", burns=[planned]).orbit
    (state,), (covariance,) = orbit.states_and_covariances_at(when[230], "gcrf")
    assert frames.length(state[:3] - position_km[230]) < 0.03
    # An orbit later, 5% of the burn has become three times itself times the time.
    assert np.trace(covariance[:3, :3]) ** 0.5 == pytest.approx(3 * 5e-6 * 6000, rel=0.1)


@pytest.mark.parametrize(
    ("burn", "cause"), [("2030-01-01", "outside the data"), ("2018-12-25,1", "TIME,R,T,N")]
)
def test_a_burn_that_cannot_be_used_is_refused(tmp_path, burn, cause):
    when, position_km = moved_by((0, 0))
    path = write_log(tmp_path, when[:10], position_km[:10])
    finished = cli("fit", path, "--frame", "gcrf", "--burn", burn)
    assert finished.status and cause in finished.err
