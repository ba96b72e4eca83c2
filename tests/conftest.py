import logging
import sys

import pytest
import standin
from hypothesis import Phase, settings
from support import has_gpu

from screener.backends import cpu, gpu

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=100,
    phases=[Phase.generate],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path_factory):
    """No test sees the user's cache, or any provider but its own."""
    monkeypatch.setenv("SCREENER_CACHE", str(tmp_path_factory.mktemp("cache")))
    for name in ("SCREENER_CELESTRAK_URL", "SCREENER_SPACETRACK_URL"):
        monkeypatch.setenv(name, "unset://")
    for name in ("SPACETRACK_IDENTITY", "SPACETRACK_PASSWORD", "SCREENER_CPU_LEVEL"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr(logging.getLogger("screener"), "handlers", [])
    monkeypatch.setattr(logging.getLogger("screener"), "propagate", True)


@pytest.fixture
def fake_gpu(monkeypatch):
    """The host stand-in, in CuPy's place. Small buffers keep its launches quick."""
    cupy = standin.make_cupy()
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    monkeypatch.setattr(gpu, "FIRST_CAPACITIES", gpu.Counts(1 << 15, 1 << 13, 1 << 12))
    return cupy


def fast_backends():
    names = [*cpu.runnable_levels(), "stand-in"]
    if has_gpu():
        names.append("gpu")
    return names


@pytest.fixture(params=fast_backends())
def backend(request, monkeypatch):
    """Each fast back end that this machine can run."""
    if request.param in cpu.LEVELS:
        monkeypatch.setenv("SCREENER_CPU_LEVEL", request.param)
        return "cpu"
    if request.param == "stand-in":
        request.getfixturevalue("fake_gpu")
        # The self-check has tests of its own.
        monkeypatch.setattr("screener.backends.selfcheck.check_device", lambda *_: None)
    return "cuda"
