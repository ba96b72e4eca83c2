"""The self-check, its pass mark, and what is said of a GPU that cannot be used."""

import sys
from unittest import mock

import pytest
from simulated_gpu import Card, Code, Machine, plugged_in
from support import COLLISION, cli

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


@pytest.mark.parametrize("flags", [["--verify"], ["--verify-with", "cpu"]])
def test_verification_catches_what_the_self_check_let_by(simulated_gpu, monkeypatch, flags):
    simulated_gpu.cards = [Card(**FLAWS["blind"])]
    monkeypatch.setattr(selfcheck, "check_device", lambda *_: None)
    verified = cli(*SCREEN, "--backend", "cuda", *flags)
    assert (verified.status, "missed: " in verified.err) == (3, True)


def checked(*cards, **machine):
    """Those of the cards on which choosing a back end runs the self-check."""
    with plugged_in(Machine(list(cards), **machine)) as plugged:
        assert choose.resolve("auto").name == "cuda"
    return {launch.card for launch in plugged.launches}


def test_a_mark_belongs_to_one_card_with_one_driver_and_compiler(monkeypatch):
    import cupy

    assert checked(Card(uuid=UUID))
    assert not checked(Card(uuid=UUID))
    assert checked(Card(), Card(uuid=UUID)) == {0}
    assert checked(Card(uuid=UUID), driver_version=13000)
    monkeypatch.setattr(cupy.cuda.nvrtc, "getVersion", lambda: (12, 99))
    assert checked(Card(uuid=UUID))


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
