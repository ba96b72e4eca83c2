"""A tracking data message says the same as a table."""

import pytest
from simulated_tracking import EPOCH, SIGMAS, SITES, simulate_campaign
from support import rows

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


def as_xml(track):
    text = "<tdm><body>"
    for meta, data in segments(track):
        text += "<segment><metadata>"
        for key, value in meta.items():
            text += f"<{key}>{value}</{key}>"
        text += "</metadata><data>"
        for key, time, value in data:
            text += f"<observation><EPOCH>{time}</EPOCH><{key}>{value}</{key}></observation>"
        text += "</data></segment>"
    return text + "</body></tdm>"


def as_kvn(track):
    lines = ["CCSDS_TDM_VERS = 2.0"]
    for meta, data in segments(track):
        lines += ["META_START", *(f"{key} = {value}" for key, value in meta.items()), "META_STOP"]
        lines += ["DATA_START", *(f"{key} = {at} {value}" for key, at, value in data), "DATA_STOP"]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("spell", [as_kvn, as_xml])
def test_a_tdm_gives_the_same_fit_as_csv(campaign, tmp_path, spell):
    table = campaign.write(3)
    message = tmp_path / "x.tdm"
    message.write_text(spell(rows(table)))
    found = screener.fit(message, stations=campaign.stations).orbit
    wanted = screener.fit(table, stations=campaign.stations).orbit
    assert found.norad == 77
    assert found.states_at(EPOCH) == pytest.approx(wanted.states_at(EPOCH), abs=1e-6)


@pytest.mark.parametrize(
    ("metadata", "key", "cause"),
    [
        ("PATH = 1,2,3", "RANGE", "neither one-way nor two-way"),
        ("TIMETAG_REF = TRANSMIT", "RANGE", "give data with RECEIVE"),
        ("RANGE_UNITS = RU", "RANGE", "give data with KM"),
        ("RANGE_MODULUS = 1000", "RANGE", "ambiguous"),
        ("ANGLE_TYPE = XEYN", "ANGLE_1", "must be AZEL or RADEC"),
    ],
)
def test_data_of_another_meaning_are_refused_at_their_line(tmp_path, metadata, key, cause):
    message = tmp_path / "x.tdm"
    message.write_text(
        f"CCSDS_TDM_VERS = 2.0\nMETA_START\n{metadata}\nMETA_STOP\n"
        f"DATA_START\n{key} = {EPOCH} 1.0\nDATA_STOP\n"
    )
    with pytest.raises(screener.InputError, match=f"line 6: .*{cause}"):
        screener.fit(message)
