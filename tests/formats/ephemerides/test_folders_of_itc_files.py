"""Tidy modified ITC goes the quick way, and gives what the patient reader gives."""

import numpy as np
import pytest
from flights import Flight, moment, planted_pass
from support import COLLISION

import screener
from screener.formats.ephemerides.tidy import tidy_records

SECONDS = np.arange(-3600, 3601, 60) + 0.125
PASS = planted_pass(np.random.default_rng(0))


def itc_text(state):
    lines = ["created", "span", "source", "UVW"]
    for row, (when, own) in enumerate(zip(moment(SECONDS), Flight(state)(SECONDS), strict=True)):
        epoch = f"{when.item():%Y%j%H%M%S.%f}"[:-3]
        lines.append(epoch + "".join(f" {value:.10f}" for value in own))
        triangle = np.diag(np.arange(1, 7) * 1e-4 * (1 + row))[np.tril_indices(6)]
        lines += [" ".join(f"{value:.10e}" for value in seven) for seven in triangle.reshape(3, 7)]
    return "\n".join(lines) + "\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "TEME_1_A_.txt").write_text(itc_text(PASS.first))
    (tmp_path / "TEME_2_B_.txt").write_text(itc_text(PASS.second) + "# a comment is not tidy\n")
    (tmp_path / "MANIFEST.txt").write_text("TEME_1_A_.txt\nTEME_2_B_.txt\n")
    return tmp_path


def test_both_ways_read_the_same(folder):
    (folder / "TEME_2_B_.txt").write_text(itc_text(PASS.first) + "#\n")
    quick, patient = (screener.load_ephemeris(file).segments[0] for file in folder.glob("TEME*"))
    assert (quick.times_us == moment(SECONDS).astype(np.int64)).all()  # across a new year
    assert (quick.times_us == patient.times_us).all()
    assert (quick.states == patient.states).all()
    assert (quick.covariance_rtn == patient.covariance_rtn).all()
    assert quick.covariance_rtn[1].diagonal() == pytest.approx(np.arange(1, 7) * 2e-4)


def test_each_number_is_the_one_that_python_reads():
    random = np.random.default_rng(0)
    values = random.normal(size=1000) * 10.0 ** random.integers(-30, 20, 1000)
    forms = [f"%.{digits}{kind}" for digits in (1, 7, 10, 14, 15, 19) for kind in "feE"]
    words = ["-0.0", "5.", ".5", "1e-5", "1e-100", *(form % x for form in forms for x in values)]
    _, numbers = tidy_records("".join(f"epoch {word}\n" for word in words), 0, 1)
    assert numbers.tobytes() == np.array([float(word) for word in words]).tobytes()


@pytest.mark.parametrize(
    "flaw", ["1.5", "1.5 2,5", "1.5 nan", "1.5 2.5x", "1.5 -", "1.5 2e-", "1.5 2.5 t 1.5 2.5"]
)
def test_a_flaw_is_left_to_the_patient_reader(flaw):
    text = "t 1.00000 -2.00000e3\n" * 5
    assert tidy_records(text, 0, 2)[1].tolist() == [[1, -2000]] * 5
    assert tidy_records(f"{text}t {flaw}\n{text}", 0, 2) is None


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("2025365233000", "2025366233000", "line 125: the epoch"),
        ("2025365233000.125", "20253652330x0.125", "line 125: the epoch"),
        ("2025365233000.125 ", "2025365233000.125 x", "line 125: a value"),
        ("3.1000000000e-03 ", "", "line 126: 20 numbers"),
        ("3.1000000000e-03 ", "-1 ", "negative variance"),
    ],
)
def test_a_bad_record_loses_only_itself(folder, caplog, old, new, warning):
    path = folder / "TEME_1_A_.txt"
    path.write_text(path.read_text().replace(old, new, 1))
    ephemeris = screener.load_ephemeris(path)
    assert ephemeris.states_at(moment(-1800)) == pytest.approx(Flight(PASS.first)(-1800), abs=1e-4)
    assert ephemeris.covariance_rtn_at(moment(SECONDS[30]))[0, 0, 0] == pytest.approx(31e-4)
    assert warning in caplog.text


def test_keeping_only_the_window_changes_no_event(folder, caplog):
    whole = [screener.load_ephemeris(file) for file in folder.glob("TEME*")]
    options = {"hours": 0.1, "primary": 1, "verify": True}
    of_whole = screener.screen(COLLISION, moment(-100), ephemerides=whole, **options)
    of_folder = screener.screen(COLLISION, moment(-100), ephemerides=folder, **options)
    assert of_folder.events.miss_km == pytest.approx([0.02], abs=1e-5)
    assert of_folder.verification.passed
    for column in ("tca", "miss_km", "pc_source", "age_1_days"):
        assert of_folder.events[column] == of_whole.events[column]
    assert of_folder.events.pc == pytest.approx(of_whole.events.pc, rel=1e-12, abs=0)
    assert "MANIFEST.txt: not an ephemeris" in caplog.text

    later = screener.screen(COLLISION, moment(90_000), hours=1, ephemerides=folder).uncovered
    assert later.take(later.norad < 3).reason.tolist() == ["after the ephemeris ends"] * 2
