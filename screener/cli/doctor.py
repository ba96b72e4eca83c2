"""`screener doctor`."""

import platform
from typing import Any

from typer import Exit

import screener
from screener.cli import exit_status

_REQUIRED_PACKAGES = ("numpy", "scipy", "sgp4", "pyerfa", "astropy-iers-data")
_EXTRAS = (
    "cupy-cuda12x",
    "cupy-cuda13x",
    "satkit",
    "pyarrow",
    "spacetrack",
    "apprise",
    "distributed",
)
_GIB = 2**30


def _version_of(package: str) -> str:
    from importlib import metadata

    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "absent"


def _show_installation() -> None:
    from screener.basics.installed import installed_folder
    from screener.sources.cache import cache_folder

    python = f"Python {platform.python_version()}"
    versions = [f"{name} {_version_of(name)}" for name in (*_REQUIRED_PACKAGES, *_EXTRAS)]
    print(f"screener {screener.__version__}, {python}, {platform.platform()}")
    print(f"packages: {', '.join(versions)}")
    print(f"kernel sources: {installed_folder('kernels') / 'cuda.cu'}")
    print(f"cache: {cache_folder()}")


def _check_cpu() -> bool:
    """Describe the processor, and say whether a small screening agrees with the reference."""
    from screener.backends import cpu

    levels = ", ".join(cpu.runnable_levels())
    print(f"cpu: {cpu.core_count()} cores, vector level {cpu.chosen_level()} of {levels}")
    result = screener.screen(
        "demo:500", "2026-01-02", hours=1, threshold_km=100, backend="cpu", verify="reference"
    )
    passed = result.verification is not None and result.verification.passed
    verdict = "passed" if passed else "FAILED"
    print(f"cpu: self-check against the reference {verdict} on {len(result.events)} events")
    return passed


def _check_gpu(cupy: Any, index: int) -> bool:
    from screener.backends import cards, faults, selfcheck

    try:
        with faults.blamed_on(index):
            card = cards.describe(cupy, index)
        memory = f"{card.total_bytes / _GIB:.0f} GiB"
        print(f"cuda: device {index}, {card.name}, sm_{card.architecture}, {memory}")
        selfcheck.vouch_for(cupy, index, afresh=True)
    except faults.GpuError as error:
        print(f"cuda: {error}")
        return False
    print(f"cuda: GPU {index}: self-check against the CPU passed")
    return True


def _check_gpus() -> bool:
    """Describe the GPUs. False only if one fails: having none is no fault."""
    from screener.backends import cards, faults

    try:
        cupy = cards.find_cupy()
        with faults.blamed_on():
            count = cupy.cuda.runtime.getDeviceCount()
            print(f"cuda: driver {cupy.cuda.runtime.driverGetVersion()}")
    except faults.GpuError as error:
        print(f"cuda: unavailable: {error}")
        return True
    verdicts = [_check_gpu(cupy, index) for index in range(count)]
    return all(verdicts)


def command() -> None:
    """Show back ends, devices and versions, and run the self-checks.

    \b
    Example:
      screener doctor
    """
    from screener.backends import choose

    _show_installation()
    cpu_is_sound = _check_cpu()
    gpus_are_sound = _check_gpus()
    choice = choose.resolve("auto", warn=lambda _: None)  # the failures have just been shown
    print(f"auto chooses {choice.name}: {choice.reason}")
    if not (cpu_is_sound and gpus_are_sound):
        raise Exit(exit_status.FAILED)
