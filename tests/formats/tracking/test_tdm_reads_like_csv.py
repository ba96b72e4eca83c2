"""A tracking data message says the same as a table."""

import pytest
from simulated_tracking import EPOCH, SIGMAS, SITES, simulate_campaign
from support import rows
from tdms import kvn, xml

import screener

TDM_KEYS = ("RANGE", "DOPPLER_INSTANTANEOUS", "ANGLE_1", "ANGLE_2")


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    return simulate_campaign(tmp_path_factory.mktemp("campaign"))


def segments(track):
    """Each station's metadata, and its (key, time, value) triples."""
    for name in SITES:
        meta = {
            "TIME_SYSTEM": "UTC",
            "PARTICIPANT_1": name,
            "PARTICIPANT_2": 77,
            "PATH": "1,2,1",
            "ANGLE_TYPE": "RADEC",
        }
        data = [
            (key, row["time"], row[column])
            for row in track
            if row["station"] == name
            for key, column in zip(TDM_KEYS, SIGMAS, strict=True)
        ]
        yield meta, data


@pytest.mark.parametrize("spell", [kvn, xml])
def test_a_tdm_gives_the_same_fit_as_csv(campaign, tmp_path, spell):
    table = campaign.write(3)
    message = tmp_path / "x.tdm"
    message.write_text(spell(*segments(rows(table))))
    found = screener.fit(message, stations=campaign.stations).orbit
    wanted = screener.fit(table, stations=campaign.stations).orbit
    assert found.norad == 77
    assert found.states_at(EPOCH) == pytest.approx(wanted.states_at(EPOCH), abs=1e-6)
