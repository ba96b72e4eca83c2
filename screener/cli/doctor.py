"""`screener doctor`."""

import platform

from typer import Exit

import screener
from screener.cli import exit_status

_REQUIRED_PACKAGES = ("numpy", "scipy", "sgp4", "pyerfa", "astropy-iers-data")
_EXTRAS = ("cupy-cuda12x", "cupy-cuda13x", "pyarrow", "spacetrack", "apprise", "distributed")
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


def _check_gpus() -> bool:
    """Describe the GPUs. False only if one disagrees with the CPU: having none is no fault."""
    from screener.backends import cuda, selfcheck

    try:
        cupy = cuda.find_cupy()
    except screener.InputError as error:
        print(f"cuda: unavailable: {error}")
        return True
    for index, name in enumerate(cuda.device_names(cupy)):
        device = cupy.cuda.Device(index)
        _, total_bytes = device.mem_info
        memory = f"{total_bytes / _GIB:.0f} GiB"
        print(f"cuda: device {index}, {name}, sm_{device.compute_capability}, {memory}")
    print(f"cuda: driver {cupy.cuda.runtime.driverGetVersion()}")
    try:
        selfcheck.check_devices(cupy, use_cache=False)
    except screener.ScreenerError as error:
        print(f"cuda: {error}")
        return False
    print("cuda: self-check against the CPU passed")
    return True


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
    backend, reason = choose.resolve("auto")
    print(f"auto chooses {backend}: {reason}")
    if not (cpu_is_sound and gpus_are_sound):
        raise Exit(exit_status.FAILED)
