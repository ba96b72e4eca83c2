"""The self-check, its pass mark, and what is said of a GPU that cannot be used."""

import subprocess
import sys
import time
from unittest import mock

import pytest
from simulated_gpu import Card, Code, Machine, plugged_in
from support import COLLISION, ROOT, cli

from screener.backends import choose, cuda, faults, selfcheck

pytestmark = pytest.mark.usefixtures("simulated_gpu")

SCREEN = ("screen", "demo:300", "--start", "2026-01-03", "--hours", 1, "--threshold-km", 100)
UUID = b"the same card..."
FLAWS = {"blind": {"drops": "test_pairs"}, "inexact": {"sqrt_error": 1e-6}}


@pytest.mark.parametrize("flaw", FLAWS)
def test_a_card_that_computes_wrongly_is_caught(simulated_gpu, flaw):
    simulated_gpu.cards = [Card(**FLAWS[flaw])]
    automatic = cli(*SCREEN)
    explicit = cli(*SCREEN, "--backend", "cuda")
    assert (automatic.status, explicit.status, cli("doctor").status) == (0, 2, 1)
    assert "back end: cpu" in automatic.err
    assert "failed the self-check" in explicit.err


@pytest.mark.parametrize("kernel", ["propagate_states", "pick_states"])
def test_each_kernel_that_gives_states_is_checked(simulated_gpu, kernel):
    simulated_gpu.cards = [Card(drops=kernel)]
    assert "its states differ" in choose.resolve("auto").reason


@pytest.mark.parametrize("flags", [["--verify"], ["--verify-with", "cpu"]])
def test_verification_catches_what_the_self_check_let_by(simulated_gpu, monkeypatch, flags):
    simulated_gpu.cards = [Card(**FLAWS["blind"])]
    monkeypatch.setattr(selfcheck, "check_device", lambda *_: None)
    verified = cli(*SCREEN, "--backend", "cuda", *flags)
    assert (verified.status, "missed: " in verified.err) == (3, True)


def checked(*cards):
    """Those of the cards on which choosing a back end runs the self-check."""
    with plugged_in(Machine(list(cards))) as plugged:
        assert choose.resolve("auto").name == "cuda"
    return {launch.card for launch in plugged.launches}


def test_a_mark_belongs_to_one_card():
    assert checked(Card(uuid=UUID))
    assert not checked(Card(uuid=UUID))
    assert checked(Card(), Card(uuid=UUID)) == {0}


@pytest.mark.parametrize("later_s", [3601, -60])
def test_a_mark_lapses(monkeypatch, later_s):
    assert checked(Card(uuid=UUID))
    then_s = time.time() + later_s
    monkeypatch.setattr(time, "time", lambda: then_s)
    assert checked(Card(uuid=UUID))


def test_doctor_takes_the_mark_from_a_card_that_has_gone_bad():
    assert checked(Card(uuid=UUID))
    with plugged_in(Machine([Card(uuid=UUID, **FLAWS["blind"])])):
        assert "auto chooses cpu" in cli("doctor").out


def run_on(*machine):
    """A process of its own, whose first card has the same UUID each time."""
    script = ROOT / "tests" / "simulated_gpu" / "run.py"
    command = [sys.executable, script, *machine, *map(str, SCREEN)]
    return subprocess.run(command, capture_output=True, text=True, check=True)


def test_a_card_that_has_gone_bad_since_the_last_run_is_caught():
    sound = run_on("--gpu", "sound", "--gpu-fault", "lost-device:9999")
    blind = run_on("--gpu", "blind")
    assert "back end: cuda" in sound.stderr
    assert "the fault in cuLaunchKernel never struck" in sound.stderr
    assert len(blind.stdout.splitlines()) == len(sound.stdout.splitlines()) > 1
    assert blind.stderr.splitlines()[-1].startswith("back end: cpu")  # and no report of leaks


def test_a_card_without_a_uuid_is_checked_each_time():
    assert checked(Card(uuid=bytes(16)))
    assert checked(Card(uuid=bytes(16)))


def test_a_faulty_card_does_not_inherit_the_mark_of_its_place_and_name():
    sound = cli(*SCREEN)
    with plugged_in(Machine([Card(**FLAWS["blind"])])):
        faulty = cli(*SCREEN)
    assert ("back end: cuda" in sound.err, "back end: cpu" in faulty.err) == (True, True)
    assert len(faulty.rows) == len(sound.rows) > 0


@pytest.mark.parametrize("backend", ["auto", "cuda"])
def test_bad_cards_among_good_ones_are_left_out(simulated_gpu, backend, caplog):
    simulated_gpu.cards = [Card(error=Code.BUSY), Card(), Card(**FLAWS["blind"]), Card()]
    assert choose.resolve(backend).devices == (1, 3)
    assert [line[:5] for line in caplog.messages] == ["GPU 0", "GPU 2"]


def test_doctor_tells_of_a_busy_card_and_goes_on(simulated_gpu):
    simulated_gpu.cards = [Card(error=Code.BUSY), Card()]
    done = cli("doctor")
    assert (done.status, done.out.count("busy"), "auto chooses cuda" in done.out) == (1, 1, True)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (Code.NOT_INITIALISED, "did not initialise"),
        (Code.OLD_DRIVER, "update the NVIDIA driver"),
        (Code.NO_DEVICE, "CUDA_VISIBLE_DEVICES"),
        (Code.SYSTEM_NOT_READY, "nvidia-fabricmanager"),
        (Code.DRIVER_MISMATCH, "kernel module"),
        (Code.UNKNOWN, "nvidia_uvm"),
    ],
)
def test_a_driver_that_refuses_is_named_with_its_remedy(simulated_gpu, code, words):
    simulated_gpu.error = code
    explicit = cli("screen", COLLISION, "--backend", "cuda")
    automatic = cli(*SCREEN)
    assert (explicit.status, words in explicit.err) == (2, True)
    assert (automatic.status, words in automatic.err) == (0, True)


def test_a_cause_that_cupy_wraps_is_found():
    import cupy

    wrapper = RuntimeError("Failed to initialize CUDA")
    wrapper.__cause__ = cupy.cuda.runtime.CUDARuntimeError(Code.SYSTEM_NOT_READY)
    assert "nvidia-fabricmanager" in faults.explain(wrapper)


def test_without_cupy_the_extra_for_most_cards_is_advised():
    with mock.patch.dict(sys.modules, cupy=None):
        done = cli("screen", COLLISION, "--backend", "cuda")
    assert (done.status, "[cuda12]" in done.err, "cuda13" in done.err) == (2, True, False)


@pytest.mark.parametrize(
    "machine", [Machine([Card(capability=61)]), Machine(error=Code.OLD_DRIVER)]
)
def test_cuda13_on_an_old_card_or_driver_is_to_be_replaced(monkeypatch, machine):
    import cupy

    monkeypatch.setattr(faults, "installed_extras", lambda: ["cuda13"])
    monkeypatch.setattr(cupy.cuda.nvrtc, "getVersion", lambda: (13, 0))
    monkeypatch.setattr(cuda, "Gpu", None)  # nothing is compiled for it
    with plugged_in(machine):
        choice = choose.resolve("auto")
    assert choice.name == "cpu"
    assert 0 < choice.reason.index("pip uninstall cupy-cuda13x") < choice.reason.index("[cuda12]")


def test_a_card_too_old_for_any_extra_is_told_so(simulated_gpu, monkeypatch):
    monkeypatch.setattr(cuda, "Gpu", None)  # nothing is compiled for it
    simulated_gpu.cards = [Card(capability=35)]
    assert choose.resolve("auto").reason.startswith("GPU 0 is an sm_35, too old for CUDA 12")
