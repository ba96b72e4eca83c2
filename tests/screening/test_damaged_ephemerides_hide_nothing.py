"""A planted pass is found to 10 m, or lies in a listed gap, whatever is done to its ephemeris."""

import numpy as np
import pytest
from flights import ZERO, Flight, moment, planted_pass, write_oem
from populations import circling, through

import screener
from screener.objects.joining import join_smooth
from screener.objects.segment import make_segment

DAMAGES = ("hole", "burn", "jump", "outlier", "coarse", "overlap", "short", "repeat", "no velocity")
HALF_WINDOW_S = 900


def screen(ephemerides, backend="cpu", zero=ZERO, **options):
    far = through(circling(np.random.default_rng(0), np.array([60_000.0])), np.array([zero]))
    start = moment(-HALF_WINDOW_S, zero)
    options = {"hours": 0.5, "threshold_km": 1} | options
    return screener.screen(far, start, ephemerides=ephemerides, backend=backend, **options)


def tabulated(norad, flight, seconds):
    return screener.Ephemeris(norad, moment(seconds), flight(seconds))


def other_of(planted):
    return tabulated(90002, Flight(planted.second), np.arange(-1007.0, 1100, 60))


def damaged_case(seed, damage_count):
    """The ephemerides of a pass, and the pass."""
    random = np.random.default_rng(seed)
    damages = random.choice(DAMAGES, damage_count, replace=False)
    speed_km_s = random.uniform(8, 20) if random.random() < 0.4 else None
    planted = planted_pass(random, random.choice([6900, 7500, 26000]), speed_km_s, random.random())
    step_s = random.uniform(200, 900) if "coarse" in damages else random.choice([10, 60, 120, 240])
    near_s = random.uniform(-1.5, 1.5) * step_s

    burn = None
    if "burn" in damages:
        burn = (near_s, 10 ** random.uniform(-5, -1.5) * random.normal(size=3))
    flight = Flight(planted.first, burn, j2=random.choice([0, 1.08263e-3]))
    seconds = np.arange(-3000 + random.uniform(0, step_s), 3000, step_s).round(3)
    if "hole" in damages:
        seconds = seconds[np.abs(seconds - near_s) > random.uniform(60, 900)]
    if "short" in damages:
        first = max(np.searchsorted(seconds, 0) - random.integers(0, 4), 0)
        seconds = seconds[first : first + random.integers(2, 9)]
    nearest = np.abs(seconds - near_s).argmin()
    if "repeat" in damages:
        seconds = np.insert(seconds, nearest, seconds[nearest])
    states = flight(seconds).round(6)
    error_km = 10 ** random.uniform(-3, 2) * random.normal(size=3)
    if "outlier" in damages:
        states[nearest, :3] += random.permutation(error_km)
    if "jump" in damages and len(seconds) > 10:
        # The samples on the pass's own side stay true.
        states[(seconds - near_s) * near_s > 0, :3] += error_km
    if "no velocity" in damages:
        states = states[:, :3]

    parts = [slice(None)]
    if "overlap" in damages:
        parts = [slice(nearest + random.integers(1, 4)), slice(nearest, None)]
    ephemerides = [other_of(planted)]
    for part in parts:
        try:
            ephemerides.append(screener.Ephemeris(90001, moment(seconds[part]), states[part]))
        except screener.InputError:
            continue  # a refusal is no silence
    return ephemerides, planted


def is_found(result, planted, zero=ZERO):
    on_time = np.abs(result.events.tca - zero) < np.timedelta64(1, "s")
    return (on_time & (np.abs(result.events.miss_km - planted.miss_km) < 0.01)).any()


def is_in_a_gap(result):
    gaps = result.uncovered
    return ((gaps.norad == 90001) & (gaps.start <= ZERO) & (gaps.end >= ZERO)).any()


def test_damaged_ephemerides_give_the_pass_or_a_gap():
    found = 0
    for seed in range(120):
        ephemerides, planted = damaged_case(seed, 1 + seed % 3)
        if len(ephemerides) > 1:
            result = screen(ephemerides)
            assert is_found(result, planted) or is_in_a_gap(result), seed
            found += is_found(result, planted)
    assert found > 60  # gaps everywhere would pass too


@pytest.mark.parametrize("seed", range(8))
def test_clean_ephemerides_have_no_gap(seed, backend):
    ephemerides, planted = damaged_case(seed, 0)
    result = screen(ephemerides, backend, verify=True)
    assert is_found(result, planted)
    assert not len(result.uncovered)
    assert result.verification.passed


@pytest.mark.parametrize("name", ["cpu", "reference"])
def test_a_flyby_with_coarse_steps_is_found(name):
    for seed in range(12):
        random = np.random.default_rng(seed)
        planted = planted_pass(random, 6900, random.uniform(11, 20))
        seconds = np.arange(-2400 + random.uniform(0, 300), 2400, 300).round()
        ephemerides = [tabulated(90001, Flight(planted.first), seconds), other_of(planted)]
        assert is_found(screen(ephemerides, name, primary=90002), planted), seed


def test_a_hole_is_bridged_unless_it_holds_a_burn():
    planted = planted_pass(np.random.default_rng(1))
    seconds = np.concatenate([np.arange(-1500, -299, 60), np.arange(300, 1500, 60)])
    bridged = screen([tabulated(90001, Flight(planted.first), seconds), other_of(planted)])
    assert bridged.events.miss_km == pytest.approx([0.02], abs=1e-4)

    burned = Flight(planted.first, burn=(-100, np.array([0, 1e-3, 0])))
    result = screen([tabulated(90001, burned, seconds), other_of(planted)])
    (gap,) = result.uncovered
    assert (gap["start"], gap["end"]) == (moment(-300), moment(300))
    assert "a hole of 600 s" in gap["reason"]
    assert not len(result.events)


@pytest.mark.parametrize("has_a_burn", [False, True])
def test_verification_does_not_take_the_path_on_trust(has_a_burn):
    """A plain polynomial is laid across steps that it cannot bridge."""
    planted = planted_pass(np.random.default_rng(2))
    burn = (-100, np.array([0, 0.01, 0])) if has_a_burn else None
    seconds = np.arange(-3500, 3501, 350 if has_a_burn else 700)
    times_us = moment(seconds).astype(np.int64)
    states = Flight(planted.first, burn)(seconds)
    segment = make_segment(times_us, states, join_smooth(times_us, states))
    naive = screener.Ephemeris.from_segments([segment], "naive", norad=90001)
    (difference,) = screen([naive, other_of(planted)], verify=True).verification.differences
    assert "90001 at 2025-12-31T23:" in difference


@pytest.mark.parametrize("after_leap_s", [-20, -0.5, 0.5, 1.5, 20])
def test_a_leap_second_moves_no_pass(tmp_path, after_leap_s, backend):
    """One file is in TAI. The other is in UTC, with a sample at 23:59:60."""
    planted = planted_pass(np.random.default_rng(3))
    midnight = np.datetime64("2017-01-01", "us")
    since_leap_s = np.arange(-1200, 1201, 60)
    tai = moment(since_leap_s + 36, midnight).astype(str)
    utc = moment(since_leap_s - (since_leap_s > 0), midnight).astype(str)
    utc[since_leap_s == 0] = "2016-12-31T23:59:60"
    seconds = since_leap_s - after_leap_s
    write_oem(tmp_path / "a.oem", 90001, tai, Flight(planted.first)(seconds), "TAI")
    write_oem(tmp_path / "b.oem", 90002, utc, Flight(planted.second)(seconds))

    result = screen(tmp_path, backend, midnight, verify=True)
    utc_s = np.interp(after_leap_s, [-21, -1, 1, 21], [-21, -1, 0, 20])
    assert result.events.miss_km == pytest.approx([0.02], abs=1e-4)
    assert abs(result.events.tca[0] - moment(utc_s, midnight)) < np.timedelta64(1, "ms")
    assert not len(result.uncovered)
    assert result.verification.passed


def test_a_file_that_ignores_a_leap_second_has_no_gap():
    flight = Flight(planted_pass(np.random.default_rng(4)).first)
    midnight = np.datetime64("2017-01-01", "us")
    seconds = np.arange(-600, 601, 60)
    ephemeris = screener.Ephemeris(1, moment(seconds, midnight), flight(seconds))
    assert ephemeris.states_at(moment([-30], midnight)) == pytest.approx(flight(-30), abs=1e-5)


def test_of_overlapping_files_the_one_that_begins_later_is_used():
    planted = planted_pass(np.random.default_rng(5))
    stale = Flight(planted.first + np.array([0.3, 0.3, 0.3, 0, 0, 0]))
    outer = tabulated(90001, stale, np.arange(-1500, 1500, 60))
    inner = tabulated(90001, Flight(planted.first), np.arange(-300, 301, 60))
    for files in ([outer, inner], [inner, outer]):
        result = screen([*files, other_of(planted)])
        assert result.events.miss_km == pytest.approx([0.02], abs=1e-4)
        assert not len(result.uncovered)


def test_a_bad_line_or_segment_loses_only_itself(tmp_path, caplog):
    planted = planted_pass(np.random.default_rng(6))
    seconds = np.arange(-1230, 1200, 60)
    epochs = moment(seconds).astype(str)
    path = write_oem(tmp_path / "a.oem", 90001, epochs, Flight(planted.first)(seconds))
    lines = path.read_text().splitlines()
    lines[32] = lines[32][:50]
    lines[33] = " ".join([*lines[33].split()[:4], "0", "0", "0"])
    path.write_text("\n".join([*lines, *lines[3:13]]))
    result = screen([path, other_of(planted)])
    assert result.events.miss_km == pytest.approx([0.02], abs=1e-4)
    speed_km_s = np.linalg.norm(planted.first[3:] - planted.second[3:])
    assert result.events.rel_speed_km_s == pytest.approx([speed_km_s], abs=1e-4)
    assert "a.oem, line 33" in caplog.text
    assert "does not match the positions" in caplog.text
    assert "1 sample cannot be joined" in caplog.text


def test_a_craft_that_has_left_its_station_is_screened_against_it(backend, caplog):
    planted = planted_pass(np.random.default_rng(7))
    twins = through(np.array([planted.second, planted.second]), np.array([ZERO, ZERO]), first=1)
    left = tabulated(2, Flight(planted.first), np.arange(-1200, 1200, 60))
    options = {"hours": 0.5, "threshold_km": 1, "backend": backend}
    result = screener.screen(twins, moment(-900), ephemerides=left, **options)
    assert result.events.miss_km == pytest.approx([0.02], abs=2e-3)
    assert not len(result.colocated)
    assert "from the element set" not in caplog.text


def test_an_ephemeris_far_from_its_set_gets_a_warning(caplog):
    planted = planted_pass(np.random.default_rng(8))
    catalog = through(np.array([planted.second]), moment([1500]), first=1)
    stray = tabulated(1, Flight(planted.first), np.arange(-1200, 1200, 60))
    screener.screen(catalog, moment(-900), hours=0.5, ephemerides=stray, backend="cpu")
    assert "km from the element set of 1 " in caplog.text


def test_two_samples_that_are_off_alike_are_not_trusted():
    planted = planted_pass(np.random.default_rng(9))
    seconds = np.arange(-1230, 1200, 60)
    states = Flight(planted.first)(seconds)
    states[np.abs(seconds) == 30, :3] += 0.3
    result = screen([screener.Ephemeris(90001, moment(seconds), states), other_of(planted)])
    assert (result.uncovered.start[0], result.uncovered.end[0]) == (moment(-90), moment(90))


def test_a_burn_on_a_sample_needs_no_gap():
    planted = planted_pass(np.random.default_rng(10))
    flight = Flight(planted.first, burn=(100, np.array([0.01, 0, 0])))
    ephemeris = tabulated(90001, flight, np.arange(-1100, 1400, 300))
    result = screen([ephemeris, other_of(planted)], verify=True)
    assert result.events.miss_km == pytest.approx([0.02], abs=1e-4)
    assert not len(result.uncovered)
    assert result.verification.passed


def test_a_craft_that_is_still_docked_is_inside(backend):
    state = planted_pass(np.random.default_rng(11)).second
    twins = through(np.array([state, state]), np.array([ZERO, ZERO]), first=1)
    when = moment(np.arange(-1200, 1200, 60))
    path = screener.propagate(twins.take([1]), when, backend="reference")
    docked = screener.Ephemeris(2, when, np.hstack([path.position_km[0], path.velocity_km_s[0]]))
    options = {"hours": 0.5, "backend": backend, "verify": True}
    result = screener.screen(twins, moment(-900), ephemerides=docked, **options)
    assert not len(result.events)
    assert result.inside.miss_km == pytest.approx([0], abs=1e-5)
    assert result.verification.passed


def test_the_name_of_an_itc_file_gives_its_frame(tmp_path, caplog):
    planted = planted_pass(np.random.default_rng(12))
    seconds = np.arange(0, 1200, 60)
    lines = ["created", "span", "source", "UVW"]
    for second, state in zip(seconds, Flight(planted.first)(seconds - 570), strict=True):
        lines.append(f"202600100{second // 60:02d}00.000 " + " ".join(map(str, state)))
    for frame in ("TEME", "MARS"):
        (tmp_path / f"{frame}_90001_OURS_0010000_x.txt").write_text("\n".join(lines))
    ephemeris = screener.load_ephemeris(tmp_path)
    assert (ephemeris.norad, ephemeris.name) == (90001, "OURS")
    assert ephemeris.states_at(moment([570]))[0] == pytest.approx(planted.first, abs=1e-5)
    assert "'MARS' is unknown" in caplog.text
