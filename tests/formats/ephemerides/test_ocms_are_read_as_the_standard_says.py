"""OCMs of one flight, in the standard's spellings and in that of TraCSS's verification set."""

import csv
import io
import random
from unittest import mock

import erfa
import numpy as np
import pytest
from ephemeris_files import (
    PASS,
    SECONDS,
    TT_DATE,
    data_lines,
    epochs,
    error_m,
    flight,
    load,
    turned,
)
from flights import Flight, moment
from support import cli

import screener
from screener.objects import samples

ROOT = np.random.default_rng(1).normal(size=(6, 6)) * np.repeat([0.1, 1e-4], 3)[:, None]
COVARIANCE = ROOT @ ROOT.T
LOWER = COVARIANCE[np.tril_indices(6)]


def block(kind, data=(), **keywords):
    return kind, keywords, list(data)


def trajectory(seconds=SECONDS, states=None, times=None, **keywords):
    states = flight()(seconds) if states is None else states
    return block("TRAJ", data_lines(times or epochs(seconds), states), **keywords)


def covariance(numbers=LOWER, seconds=SECONDS, **keywords):
    lines = data_lines(epochs(seconds), np.tile(numbers, (len(seconds), 1)))
    return block("COV", lines, **{"COV_REF_FRAME": "RSW_INERTIAL"} | keywords)


def metadata(**keywords):
    return block("META", **{"OBJECT_DESIGNATOR": 90001, "EPOCH_TZERO": epochs([0])[0]} | keywords)


def kvn(*blocks):
    lines = ["CCSDS_OCM_VERS = 502.0-B-3"]
    for kind, keywords, data in blocks:
        pairs = [f"{key:<24} = {value}" for key, value in keywords.items()]
        lines += [f"{kind}_START", *pairs, *data, f"{kind}_STOP"]
    return "\n".join(lines) + "\n"


def xml(*blocks):
    lines = ['<ocm id="CCSDS_OCM_VERS" version="3.0">']
    for kind, keywords, data in blocks:
        tag = "metadata" if kind == "META" else kind.lower()
        lines += [f"<{tag}>", *(f"<{key}>{value}</{key}>" for key, value in keywords.items())]
        lines += [*(f"<{tag}Line>{line}</{tag}Line>" for line in data), f"</{tag}>"]
    return "\n".join([*lines, "</ocm>"])


@pytest.mark.parametrize("spell", [kvn, xml])
@pytest.mark.parametrize(("kind", "width"), [("CARTP", 3), ("CARTPV", 6), ("CARTPVA", 9)])
def test_relative_and_absolute_times_may_mix(tmp_path, caplog, spell, kind, width):
    times = [*SECONDS[:20].tolist(), *epochs(SECONDS[20:])]
    states = np.tile(flight()(SECONDS), 2)[:, :width]
    path = trajectory(states=states, times=times, TRAJ_TYPE=kind, USEABLE_START_TIME=-600)
    ephemeris = load(tmp_path, spell(metadata(), path, block("MAN", ["10 20"], MAN_ID=1)))
    assert error_m(ephemeris) < 0.01
    assert (ephemeris.norad, ephemeris.span_us[0]) == (90001, moment(-600).astype(int))
    assert not caplog.text


def test_relative_times_count_a_leap_second(tmp_path):
    meta = metadata(EPOCH_TZERO="2016-12-31T23:59:00")
    ephemeris = load(tmp_path, kvn(meta, trajectory(times=SECONDS.tolist())))
    assert ephemeris.states_at("2017-01-01T00:01", "gcrf") == pytest.approx(flight()(121), abs=1e-4)


@pytest.mark.parametrize(
    "stated", [{"TRAJ_REF_FRAME": "TOD", "TRAJ_FRAME_EPOCH": 0}, {"TRAJ_REF_FRAME": "TOE_EARTH"}]
)
def test_a_frame_of_epoch(tmp_path, stated):
    states = turned(erfa.pnm06a(TT_DATE[0] - 365, TT_DATE[1]), flight()(SECONDS))
    text = kvn(metadata(EPOCH_TZERO="2025-01-01T00:00:00"), trajectory(states=states, **stated))
    assert error_m(load(tmp_path, text)) < 0.01


def test_each_ordering_of_a_covariance(tmp_path):
    sigmas = np.sqrt(COVARIANCE.diagonal())
    with_correlations = np.tril(COVARIANCE) + np.triu(COVARIANCE / np.outer(sigmas, sigmas), 1)
    numbers_of = {
        "LTM": LOWER,
        "UTM": COVARIANCE[np.triu_indices(6)],
        "FULL": COVARIANCE.ravel(),
        "LTMWCC": with_correlations.ravel(),
        "UTMWCC": with_correlations.T.ravel(),
    }
    for ordering, numbers in numbers_of.items():
        text = kvn(metadata(), trajectory(), covariance(numbers, COV_ORDERING=ordering))
        found = load(tmp_path, text).covariance_rtn_at(moment(30))[0]
        assert found == pytest.approx(COVARIANCE, abs=0), ordering
    text = kvn(metadata(), trajectory(), covariance(LOWER[:6], COV_TYPE="CARTP"))
    found = load(tmp_path, text).covariance_rtn_at(moment(30))[0]
    assert found[:3, :3] == pytest.approx(COVARIANCE[:3, :3])


@pytest.mark.parametrize(
    "stated",
    [
        {"TRAJ_TYPE": "KEPLERIAN"},
        {"TRAJ_UNITS": "[m, m, m, m/s, m/s, m/s]"},
        {"ORB_AVERAGING": "BROUWER"},
        {"CENTER_NAME": "MOON"},
        {"TRAJ_REF_FRAME": "B1950"},
    ],
)
def test_what_is_not_applied_is_refused_by_name(tmp_path, caplog, stated):
    (key,) = stated
    with pytest.raises(screener.InputError, match=rf"line \d+: {key}"):
        load(tmp_path, kvn(metadata(), trajectory(**stated)))
    assert error_m(load(tmp_path, kvn(metadata(), trajectory(**stated), trajectory()))) < 0.01
    assert key in caplog.text


@pytest.mark.parametrize(
    ("meta", "other"),
    [
        ({"TAIMUTC_AT_TZERO": "36 [s]"}, {}),
        ({"UT1MUTC_AT_TZERO": 0.3}, {}),
        ({}, {"COV_TYPE": "EQUINOCTIAL"}),
        ({}, {"COV_UNITS": "[m**2]"}),
        ({}, {"COV_SCALE_MAX": 4}),
    ],
)
def test_what_leaves_the_path_sound_is_a_warning(tmp_path, caplog, meta, other):
    assert error_m(load(tmp_path, kvn(metadata(**meta), trajectory(), covariance(**other)))) < 0.01
    assert next(iter(meta | other)) in caplog.text


@pytest.mark.parametrize(
    ("blocks", "key"),
    [
        (lambda: [metadata(), trajectory(REF_FRAME="TEME")], "'REF_FRAME' is no keyword"),
        (lambda: [metadata(), trajectory(), covariance(COV_FRAME="TNW")], "'COV_FRAME' is no"),
        (lambda: [metadata(NEXT_LEAP_EPOCH="2026-01-01T00:00:00"), trajectory()], "NEXT_LEAP"),
    ],
)
def test_a_keyword_that_is_not_applied_is_named(tmp_path, caplog, blocks, key):
    assert error_m(load(tmp_path, kvn(*blocks()))) < 0.01
    assert key in caplog.text


def test_the_top_most_block_is_used_and_a_candidate_is_not(tmp_path, caplog):
    other = trajectory(SECONDS[3:], Flight(PASS.second)(SECONDS[3:]))
    assert error_m(load(tmp_path, kvn(metadata(), trajectory(), other))) < 0.01
    other[1]["TRAJ_BASIS"] = "CANDIDATE"
    assert error_m(load(tmp_path, kvn(metadata(), other, trajectory()))) < 0.01
    assert "CANDIDATE" in caplog.text


def test_each_block_is_given_only_the_covariances_of_its_time(tmp_path):
    """So that the work does not grow with the square of the blocks."""
    spans = [SECONDS[first : first + 11] for first in (0, 10, 20)]
    covariances = [covariance(LOWER * (1 + k), span[1::2]) for k, span in enumerate(spans)]
    with mock.patch.object(samples, "with_covariance", wraps=samples.with_covariance) as adding:
        ephemeris = load(tmp_path, kvn(metadata(), *map(trajectory, spans), *covariances))
    found = ephemeris.covariance_rtn_at(moment([-600, 0, 600]))
    assert found[:, 1, 1] == pytest.approx(COVARIANCE[1, 1] * np.array([1, 2, 3]))
    assert adding.call_count == len(spans)


def test_a_bad_line_and_a_cut_end_lose_only_themselves(tmp_path, caplog):
    text = kvn(metadata(), trajectory()).replace(":02:00.000000 ", ":02:00.000000 x")
    assert error_m(load(tmp_path, text[:-20])) < 0.01
    assert "Left out: 1 record" in caplog.text
    assert "cut short" in caplog.text


def test_mutations_give_a_path_or_a_message(tmp_path):
    short = SECONDS[10:20]
    blocks = [metadata(), trajectory(short, times=short.tolist()), covariance(seconds=short)]
    chance = random.Random(0)
    loaded = 0
    for spell in [kvn, xml] * 40:
        words = spell(*blocks).replace("\n", " \n ").split(" ")
        for place in chance.sample(range(len(words)), 3):
            words[place] = chance.choice(["", "nan", "1e300", "-1", "\n", "=", "COV_START", "0"])
        try:
            loaded += bool(load(tmp_path, " ".join(words)).segments)
        except screener.InputError as error:
            assert "ours.txt" in str(error)
    assert loaded > 40


def as_tracss_writes(norad, state, step_s, basis="OPERATIONAL", **physical):
    """Its velocities may be metres a second from the rate of its positions."""
    seconds = np.arange(-12, 13) * step_s + 17.25
    states = Flight(state)(seconds) + np.array([0, 0, 0, 0.003, -0.002, 0.003])
    meta = metadata(
        OBJECT_NAME="<OBJECT_NAME>",
        OBJECT_DESIGNATOR=f"{norad:05d}",
        INTERNATIONAL_DESIGNATOR="2013-066B",
        OPERATOR="<OPERATOR>",
    )
    path = trajectory(
        seconds,
        states,
        TRAJ_BASIS=basis,
        TRAJ_REF_FRAME="EME2000",
        USEABLE_START_TIME=epochs([-400])[0],
        USEABLE_STOP_TIME=epochs([86400])[0],
        TRAJ_UNITS="[km, km, km, km/s, km/s, km/s]",
    )
    return kvn(meta, path, block("PHYS", **physical), covariance(seconds=seconds))


@pytest.fixture
def folder(tmp_path):
    box = {"OEB_MAX": "12 [m]", "OEB_INT": 4, "OEB_MIN": 3}
    texts = {
        "04208.ocm": as_tracss_writes(4208, PASS.first, 64.263057, **box),
        "04208_candidate.ocm": as_tracss_writes(4208, PASS.first * 1.001, 60, "CANDIDATE"),
        "90124.ocm": as_tracss_writes(90124, PASS.second, 69.5, AREA_MAX_FOR_PC=4 * np.pi),
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_ephemerides_are_screened_with_no_catalog(folder, caplog):
    result = screener.screen(ephemerides=folder, hours=1, verify=True)
    (event,) = result.events
    assert event["miss_km"] == pytest.approx(PASS.miss_km, abs=1e-4)
    assert abs(event["tca"] - moment(0)) < np.timedelta64(1, "ms")
    assert (event["norad_1"], event["name_1"], event["pc_source"]) == (4208, "", "supplied")
    assert (event["radius_1_m"], event["radius_2_m"]) == pytest.approx((6.5, 2))
    assert event["size_source_1"] == "ephemeris"
    assert result.start == moment(-400)
    assert result.uncovered.reason.tolist() == ["after the ephemeris ends"] * 2
    assert result.verification.passed
    assert "04208_candidate.ocm: left out" in caplog.text


def test_the_command_needs_no_catalog(folder, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    (out / "sizes.csv").write_text("catalog_num,HBR,ScreeningVolume\n4208,0.5,LEO1\n")
    outputs = ["-o", out / "report.html", "-o", out / "events.csv", "--cdm-dir", out / "cdms"]
    done = cli("screen", "--ephemeris", folder, "--radii", out / "sizes.csv", *outputs)
    assert done.status == 0, done.err
    (event,) = csv.DictReader(io.StringIO((out / "events.csv").read_text()))
    assert float(event["radius_m"]) == pytest.approx(2.5)
    (cdm,) = (out / "cdms").iterdir()
    assert "2013-066B" in cdm.read_text()
    assert "give a catalog, or ephemerides" in cli("screen").err
