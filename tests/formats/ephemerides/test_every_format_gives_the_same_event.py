"""One flight in each format, frame, time system and packing, and each format damaged at random."""

import random
from functools import cache

import ephemeris_formats as written
import numpy as np
import pytest
from ephemeris_files import BETWEEN, PASS, SECONDS, error_m, flight, load
from ephemeris_formats import AHEAD_S, EOF_FRAMES, NAMED_BY_FILE, STK_FRAMES, WRITERS
from flights import Flight, moment
from packing import COMPRESSORS, tarred, zipped

import screener

OF_DATE = ["GCRF", "EME2000", "MOD", "TOD", "TEME", "ITRF", "EFG"]
FRAMES = {
    written.ccsds_oem: [*OF_DATE, "MOE", "TOE", "TEMEOFEPOCH"],
    written.ccsds_ocm: [*OF_DATE, "MOE", "TOE", "TEMEOFEPOCH"],
    written.sp3: OF_DATE,
    written.cpf: ["ITRF", "TOD", "EME2000"],
    written.stk: STK_FRAMES,
    written.sentinel: EOF_FRAMES,
} | dict.fromkeys(NAMED_BY_FILE, OF_DATE)
SYSTEMS = {
    written.ccsds_oem: AHEAD_S,
    written.ccsds_ocm: AHEAD_S,
    written.sp3: ["UTC", "TAI", "GPS", "GAL", "QZS", "IRN", "BDT"],
    written.stk: ["UTC", "TAI", "TT", "GPS", "TDB"],
    written.sentinel: ["UTC", "TAI", "UT1"],
}


@cache
def other():
    return screener.Ephemeris(90002, moment(SECONDS), Flight(PASS.second)(SECONDS), frame="gcrf")


def assert_gives_the_pass(ephemeris):
    """Within a metre, across the path and along it."""
    assert error_m(ephemeris) < 1
    ephemeris.norad = 90001
    (event,) = screener.screen(
        start=moment(-300), hours=0.2, ephemerides=[ephemeris, other()]
    ).events
    assert event["miss_km"] == pytest.approx(PASS.miss_km, abs=1e-3)
    assert abs(event["tca"] - moment(0)) < np.timedelta64(130, "us")


@pytest.mark.parametrize(
    ("write", "frame"), [(write, frame) for write in FRAMES for frame in FRAMES[write]]
)
def test_each_frame(tmp_path, caplog, write, frame):
    name = f"{frame}_90001_OURS_.txt" if write in NAMED_BY_FILE else "ours.txt"
    assert_gives_the_pass(load(tmp_path, write(frame), name))
    assert not caplog.text


@pytest.mark.parametrize(
    ("write", "system"), [(write, system) for write in SYSTEMS for system in SYSTEMS[write]]
)
def test_each_time_system(tmp_path, caplog, write, system):
    assert_gives_the_pass(load(tmp_path, write(system=system)))
    assert not caplog.text


@pytest.mark.parametrize("pack", [*COMPRESSORS, zipped, tarred])
def test_each_packing_keeps_what_the_name_says(tmp_path, pack):
    data = written.sds_nasa("TEME").encode()
    if pack in COMPRESSORS:
        path = tmp_path / "TEME_90001_OURS_.txt.packed"
        path.write_bytes(pack(data))
    else:
        path = tmp_path / "download"
        path.write_bytes(pack({"inner/TEME_90001_OURS_.txt": data}))
    ephemeris = screener.load_ephemeris(path)
    assert (ephemeris.norad, ephemeris.name) == (90001, "OURS")
    assert_gives_the_pass(ephemeris)


def test_the_name_of_any_file_may_give_its_number(tmp_path):
    text = written.ccsds_oem().replace("= 90001", "= UNKNOWN")
    assert load(tmp_path, text, "MEME_90007_OURS_0010000_oper__unclassified.txt").norad == 90007


def mutated(chance, text):
    lines = text.split("\n")
    for _ in range(2):
        row = chance.randrange(len(lines))
        line = lines[row]
        at = chance.randrange(len(line) + 1)
        junk = chance.choice(["", " ", "\n", "x", "-", "e99", "1e400", " nan ", "é", "٣", "9" * 30])
        changed = [line[:at] + junk + line[at + 1 :]]
        lines[row : row + 1] = chance.choice([[], [line, line], [line[:at]], changed, changed])
    text = "\n".join(lines)
    return text[: chance.randrange(len(text))] if chance.random() < 0.1 else text


@pytest.mark.parametrize("write", WRITERS)
def test_mutations_give_the_path_or_say_why_not(tmp_path, caplog, write):
    chance = random.Random(0)
    text = write()
    loaded = 0
    for _ in range(25):
        caplog.clear()
        try:
            ephemeris = load(tmp_path, mutated(chance, text))
        except screener.InputError as error:
            assert "ours.txt" in str(error)
            continue
        loaded += 1
        offsets_km = ephemeris.states_at(moment(BETWEEN), "gcrf") - flight()(BETWEEN)
        is_off = np.linalg.norm(offsets_km[:, :3], axis=1) > 0.02  # a gap is not a number
        assert not is_off.any() or caplog.text
    assert loaded


@pytest.mark.parametrize(
    "write", [write for write in WRITERS if write not in (written.sp3, written.cpf)]
)
def test_velocities_are_checked_against_positions(tmp_path, monkeypatch, write):
    states_in = written.states_in
    monkeypatch.setattr(
        written, "states_in", lambda frame: states_in(frame) * np.repeat([1, 1.1], 3)
    )
    with pytest.raises(screener.InputError, match="velocities do not match the positions"):
        load(tmp_path, write())
