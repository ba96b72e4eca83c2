import logging

import pytest
from hypothesis import Phase, settings
from simulated_gpu import Machine, install, missing_part, plugged_in
from support import lacking

from screener.backends import cpu, gpu, selfcheck

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=100,
    phases=[Phase.generate],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--real-gpu", action="store_true", help="use the GPU, not a simulated one")


def pytest_configure(config):
    if not config.getoption("--real-gpu") and not missing_part():
        install()


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path_factory):
    """No test sees the user's cache, or any provider but its own."""
    monkeypatch.setenv("SCREENER_CACHE", str(tmp_path_factory.mktemp("cache")))
    for name in ("SCREENER_CELESTRAK_URL", "SCREENER_SPACETRACK_URL"):
        monkeypatch.setenv(name, "unset://")
    for name in (
        "SPACETRACK_IDENTITY",
        "SPACETRACK_PASSWORD",
        "SCREENER_CPU_LEVEL",
        "SCREENER_SPACE_WEATHER",
    ):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(selfcheck, "_passed_at_s", {})
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr(logging.getLogger("screener"), "handlers", [])
    monkeypatch.setattr(logging.getLogger("screener"), "propagate", True)


@pytest.fixture
def simulated_gpu(request, monkeypatch):
    """A machine with one sound card. Small buffers keep its launches quick."""
    if request.config.getoption("--real-gpu"):
        pytest.skip("one process cannot use both a real GPU and a simulated one")
    if missing_part():
        lacking(missing_part())
    monkeypatch.setattr(gpu, "FIRST_CAPACITIES", gpu.Counts(1 << 15, 1 << 13, 1 << 12))
    with plugged_in(Machine()) as machine:
        yield machine


@pytest.fixture
def any_gpu(request, monkeypatch):
    """The simulated one, or with --real-gpu the machine's own."""
    if not request.config.getoption("--real-gpu"):
        request.getfixturevalue("simulated_gpu")
    # The self-check has tests of its own.
    monkeypatch.setattr("screener.backends.selfcheck.check_device", lambda *_: None)


@pytest.fixture(params=[*cpu.runnable_levels(), "gpu"])
def backend(request, monkeypatch):
    """Each fast back end that this machine can run."""
    if request.param == "gpu":
        request.getfixturevalue("any_gpu")
        return "cuda"
    monkeypatch.setenv("SCREENER_CPU_LEVEL", request.param)
    return "cpu"
