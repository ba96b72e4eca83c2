"""`screener doctor`."""

import platform
from contextlib import suppress

from typer import Exit

import screener

_PACKAGES = ["numpy", "scipy", "sgp4", "pyerfa", "astropy-iers-data"]
_PACKAGES += ["cupy-cuda12x", "cupy-cuda13x", "pyarrow", "spacetrack", "apprise", "distributed"]


def _gpu_is_sound() -> bool:
    from screener.backends import cuda, selfcheck

    try:
        cupy = cuda.find_cupy()
    except screener.InputError as error:
        print(f"cuda: unavailable: {error}")
        return True
    for index, name in enumerate(cuda.device_names(cupy)):
        device = cupy.cuda.Device(index)
        print(
            f"cuda: device {index}, {name}, sm_{device.compute_capability}, {device.mem_info[1] / 2**30:.0f} GiB"
        )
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
    from importlib import metadata

    from screener.backends import choose, cpu
    from screener.basics.installed import installed_folder
    from screener.sources.cache import cache_folder

    print(
        f"screener {screener.__version__}, Python {platform.python_version()}, {platform.platform()}"
    )
    versions = dict.fromkeys(_PACKAGES, "absent")
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    print("packages: " + ", ".join(f"{package} {version}" for package, version in versions.items()))
    print(f"kernel sources: {installed_folder('kernels') / 'cuda.cu'}\ncache: {cache_folder()}")
    print(
        f"cpu: {cpu.core_count()} cores, vector level {cpu.chosen_level()} of {', '.join(cpu.runnable_levels())}"
    )
    result = screener.screen(
        "demo:500", "2026-01-02", hours=1, threshold_km=100, backend="cpu", verify="reference"
    )
    cpu_is_sound = bool(result.verification and result.verification.passed)
    print(
        f"cpu: self-check against the reference {'passed' if cpu_is_sound else 'FAILED'} on {len(result.events)} events"
    )
    gpu_is_sound = _gpu_is_sound()
    print("auto chooses {}: {}".format(*choose.resolve("auto")))
    raise Exit(0 if cpu_is_sound and gpu_is_sound else 1)
