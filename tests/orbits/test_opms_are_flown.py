"""OPMs, against the same force model given the same state and burns by hand."""

import random
from itertools import cycle

import numpy as np
import pytest
from ephemeris_files import PASS, epochs, turned
from ephemeris_formats import AHEAD_S, EPOCH, TO_INERTIAL, states_in
from flights import moment
from support import cli

import screener
from screener.basics import frames
from screener.formats.text.ccsds import COVARIANCE_KEYS, STATE_KEYS
from screener.formats.text.documents import clean
from screener.orbits.opm import fly_opm

CRAFT = {"MASS": 500, "DRAG_AREA": 4, "DRAG_COEFF": 2, "SOLAR_RAD_AREA": 5, "SOLAR_RAD_COEFF": 1}
RATIOS = {"drag_m2_kg": 0.016, "radiation_m2_kg": 0.01}
CLIMBING = np.array([7000, 0, 0, 1.0, 6.2, 5])


def pairs(state=PASS.first, burns=(), **keywords):
    """A keyword that is None is left out."""
    stated = {
        "OBJECT_NAME": "OURS",
        "OBJECT_ID": 90001,
        "CENTER_NAME": "EARTH",
        "REF_FRAME": "GCRF",
        "TIME_SYSTEM": "UTC",
        "EPOCH": epochs([0])[0],
        **dict(zip(STATE_KEYS, state, strict=True)),
        **CRAFT,
    }
    found = [(key, value) for key, value in (stated | keywords).items() if value is not None]
    for second, duration_s, frame, dv_m_s in burns:
        found += [("MAN_EPOCH_IGNITION", epochs([second])[0]), ("MAN_DURATION", duration_s)]
        found += [("MAN_DELTA_MASS", -0.1), ("MAN_REF_FRAME", frame)]
        found += [(f"MAN_DV_{axis}", value / 1e3) for axis, value in enumerate(dv_m_s, 1)]
    return found


def kvn(found):
    return "CCSDS_OPM_VERS = 3.0\n" + "".join(f"{key} = {value}\n" for key, value in found)


def xml(found):
    return (
        "<opm><body>" + "".join(f"<{key}>{value}</{key}>" for key, value in found) + "</body></opm>"
    )


def fly(text, span_s=(-600, 1800)):
    document = clean("ours.opm", text)
    return fly_opm(document, tuple(moment(span_s).astype(int).tolist())), document.notes


def offset_m(ephemeris, orbit, seconds=(-555, 20, 1777)):
    offsets_km = ephemeris.states_at(moment(seconds)) - orbit.states_at(moment(seconds))
    return 1e3 * frames.length(offsets_km[:, :3]).max()


def orbit_of(state=PASS.first, second=0, **options):
    return screener.Orbit(moment(second)[()], state, frame="gcrf", **RATIOS | options)


OF_EPOCH = ["MOE", "TOE", "TEMEOFEPOCH"]
FRAMES = ["GCRF", "EME2000", "MOD", "TOD", "TEME", "ITRF", "EFG", *OF_EPOCH]


@pytest.mark.parametrize(
    ("spell", "frame", "system"), [*zip(cycle([kvn, xml]), cycle(FRAMES), AHEAD_S)]
)
def test_frames_and_time_systems(spell, frame, system):
    stated = {"REF_FRAME": frame, "TIME_SYSTEM": system, "EPOCH": epochs([AHEAD_S[system]])[0]}
    stated["REF_FRAME_EPOCH"] = EPOCH if frame in OF_EPOCH else None
    ephemeris, notes = fly(spell(pairs(states_in(frame, np.zeros(1))[0], **stated)))
    assert offset_m(ephemeris, orbit_of()) < 1
    assert (ephemeris.norad, ephemeris.name, notes) == (90001, "OURS", [])


def tnw_axes(state):
    ahead = frames.unit(state[3:])
    pole = frames.unit(np.cross(state[:3], state[3:]))
    return np.array([ahead, np.cross(pole, ahead), pole])


@pytest.mark.parametrize("frame", ["RSW", "TNW", "TOD"])
def test_impulses_in_each_frame(frame):
    dv_m_s = np.array([20, 5, -3])
    burns = [(second, 0, frame, dv_m_s) for second in (300, 900)]
    ephemeris, _ = fly(kvn(pairs(CLIMBING, burns)))
    orbit = orbit_of(CLIMBING)
    for second in (300, 900):
        (state,) = orbit.states_at(moment(second), "gcrf")
        axes = {"RSW": frames.rtn_axes(state), "TNW": tnw_axes(state), "TOD": TO_INERTIAL["TOD"]}
        state[3:] += dv_m_s @ axes[frame] / 1e3
        orbit = orbit_of(state, second)
    assert offset_m(ephemeris, orbit, [901, 1777]) < 0.1
    assert not ephemeris.gaps


def test_a_long_burn_follows_the_velocity():
    """It is as many small impulses."""
    ephemeris, _ = fly(kvn(pairs(CLIMBING, [(100, 200, "TNW", [10, 0, 0])])))
    orbit = orbit_of(CLIMBING)
    for second in range(105, 300, 10):
        (state,) = orbit.states_at(moment(second), "gcrf")
        state[3:] += 0.5e-3 * frames.unit(state[3:])
        orbit = orbit_of(state, second)
    assert offset_m(ephemeris, orbit, [400, 1777]) < 1
    assert not ephemeris.gaps_within(*ephemeris.span_us)


@pytest.mark.parametrize("frame", [None, "TNW"])
def test_the_covariance_starts_as_given(frame):
    root = np.random.default_rng(1).normal(size=(6, 6)) * np.repeat([0.1, 1e-4], 3)[:, None]
    in_frame = turned(tnw_axes(CLIMBING), root.T) if frame else root.T
    given = dict(zip(COVARIANCE_KEYS, (in_frame.T @ in_frame)[np.tril_indices(6)], strict=True))
    ephemeris, _ = fly(kvn(pairs(CLIMBING, COV_REF_FRAME=frame, **given)), (0, 600))
    in_rtn = turned(frames.rtn_axes(CLIMBING), root.T)
    assert ephemeris.covariance_rtn_at(moment(0))[0] == pytest.approx(in_rtn.T @ in_rtn, rel=1e-5)


def test_zero_coefficients_turn_forces_off_and_unknown_ones_are_told():
    low = np.array([6600, 0, 0, 0, 7.772, 0])
    ephemeris, notes = fly(kvn(pairs(low, MASS=None, DRAG_COEFF=0, SOLAR_RAD_COEFF=0)))
    assert offset_m(ephemeris, orbit_of(low, drag_m2_kg=0, radiation_m2_kg=0)) < 0.1
    assert offset_m(ephemeris, orbit_of(low)) > 10
    assert not notes
    _, (note,) = fly(kvn(pairs(low, MASS=None)))
    assert "without MASS" in note


def test_a_path_ends_before_the_ground():
    ephemeris, (note,) = fly(kvn(pairs([7000, 0, 0, 0, 6, 0], DRAG_COEFF=0)), (0, 3000))
    assert "reaches the ground" in note
    last_km = frames.length(ephemeris.segments[-1].states[-1, :3])
    assert 6378 < last_km < 6550


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (kvn(pairs(CENTER_NAME="MARS")), "line 4: CENTER_NAME"),
        (kvn(pairs(X="7000000 [m]")), "line 8: X is in m"),
        (kvn(pairs(PASS.first * 1e3)), "ours.opm: the state is not in Earth orbit"),
        (kvn(pairs(EPOCH="2025-01-01T00:00:00")), "more than 30 days from the window"),
        (kvn(pairs() + pairs(PASS.second)), "X is given a second time"),
        (kvn(pairs(burns=[(9, 0, "RTN", [1, 2])])), "MAN_DV_3 is missing"),
        (kvn(pairs(burns=[(9, 0, "BODY", [1, 2, 3])])), "MAN_REF_FRAME: the frame 'BODY'"),
        (kvn(pairs(burns=[(9, 5, "ITRF", [1, 2, 3])])), "MAN_REF_FRAME: a burn that lasts"),
    ],
)
def test_what_cannot_be_applied_is_refused_by_name(text, cause):
    with pytest.raises(screener.InputError, match=cause):
        fly(text)


def test_what_is_not_applied_is_named():
    _, notes = fly(kvn(pairs(burns=[(9, 0, "RTN", [1, 0, 0])], MASS=5, USER_DEFINED_BIAS=3)))
    assert ["USER_DEFINED_BIAS" in notes[0], "MAN_DELTA_MASS" in notes[1]] == [True, True]


def test_mutations_give_a_path_or_a_message():
    chance = random.Random(0)
    unit = dict(zip(COVARIANCE_KEYS, 1e-8 * np.eye(6)[np.tril_indices(6)], strict=True))
    flown = 0
    for _ in range(60):
        found = pairs(burns=[(9, 40, "TNW", [1, 0, 0])], **unit)
        row = chance.randrange(len(found))
        found[row] = (found[row][0], chance.choice(["", "0", "-1", "1e300", "nan", "9e9"]))
        try:
            flown += bool(fly(chance.choice([kvn, xml])(found), (0, 120))[0].segments)
        except screener.InputError as error:
            assert "ours.opm" in str(error)
    assert flown > 10


def test_screen_takes_opms_and_their_burns(tmp_path):
    """Without its burn, the first would pass kilometres away."""
    burn = screener.Burn(moment(-3000)[()], (0, 2, 0))
    (start,) = orbit_of(burns=[burn]).states_at(moment(-3600), "gcrf")
    before = pairs(start, [(-3000, 0, "RTN", burn.dv_m_s)], EPOCH=epochs([-3600])[0])
    (tmp_path / "first.opm").write_text(kvn(before))
    (tmp_path / "second.xml").write_text(xml(pairs(PASS.second, OBJECT_ID=90002)))
    result = screener.screen(start=moment(-900)[()], hours=0.5, ephemerides=tmp_path, verify=True)
    (event,) = result.events
    assert event["miss_km"] == pytest.approx(PASS.miss_km, abs=1e-3)
    assert abs(event["tca"] - moment(0)) < np.timedelta64(130, "us")
    assert result.verification.passed
    assert not len(result.uncovered)
    done = cli("screen", "--ephemeris", tmp_path, "--start", epochs([-900])[0], "--hours", 0.5)
    assert (done.status, "90002" in done.out) == (0, True)


def test_with_no_window_an_opm_is_flown_for_ten_days(tmp_path):
    (tmp_path / "high.opm").write_text(kvn(pairs([42164, 0, 0, 0, 3.0747, 0])))
    ephemeris = screener.load_ephemeris(f"{tmp_path / 'high.opm'}=7")
    assert (ephemeris.norad, ephemeris.span_us) == (7, tuple(moment([0, 864000]).astype(int)))
