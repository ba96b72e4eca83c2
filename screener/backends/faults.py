"""Any failure of a GPU, as one line with its cause and its remedy."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from screener.basics.advice import install_command, pip
from screener.basics.errors import InputError, ScreenerError

Warn = Callable[[str], object]

REPORT_IT = "please report it with the output of screener doctor"
_CUPY_OF_EXTRA = {"cuda12": "cupy-cuda12x", "cuda13": "cupy-cuda13x"}
_LONGEST_CAUSE = 160  # characters; compilers and imports fail in many lines

_NO_MEMORY = 2
OLD_DRIVER = 35
NO_DEVICE = 100
_RESTART = "see nvidia-smi, and restart the machine if it persists"
_UPDATE = "install or update the NVIDIA driver (release 525 or later)"
# The runtime and the driver number their errors alike, but name them differently.
_CAUSE_AND_REMEDY = {
    _NO_MEMORY: ("too little free memory", "free some; nvidia-smi shows who holds it"),
    3: ("the driver did not initialise", "do not fork after using CUDA, and see nvidia-smi"),
    34: ("the driver is only a stub", "take CUDA's stubs folder off the library path"),
    OLD_DRIVER: ("no NVIDIA driver that suits this CuPy", _UPDATE),
    46: ("the device is busy or unavailable", "nvidia-smi shows who holds it"),
    NO_DEVICE: ("no CUDA device is visible", "check nvidia-smi and CUDA_VISIBLE_DEVICES"),
    214: ("an uncorrectable ECC error in its memory", _RESTART),
    222: ("the driver is older than the compiler", _UPDATE),
    700: ("an illegal memory access", REPORT_IT),
    701: ("a kernel needs more registers than the card gives it", REPORT_IT),
    702: ("a launch timed out", REPORT_IT),
    719: ("a launch failed", _RESTART),
    802: ("the system is not ready", "start nvidia-fabricmanager, or wait for it"),
    803: ("the driver's library and kernel module mismatch", "restart after updating the driver"),
    804: ("this card cannot use CUDA's compatibility package", _UPDATE),
    999: ("the driver met an unknown error", "reload the nvidia_uvm module, or restart"),
}


class GpuError(ScreenerError):
    """A GPU cannot do the work. The CPU still can."""


class NoGpuError(GpuError):
    """There is none to try, which is no fault."""


class UnusableGpuError(GpuError, InputError):
    """The cuda back end was asked for, and cannot start."""

    def __str__(self) -> str:
        return f"cannot use the cuda back end: {super().__str__()}"


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    """An error and those behind it. CuPy wraps the telling one in a vaguer one."""
    while error is not None:
        yield error
        error = error.__cause__


def cuda_code(error: BaseException) -> int | None:
    """The number of the innermost error of CUDA's runtime or driver."""
    code = None
    for link in _chain(error):
        if type(link).__name__ in ("CUDARuntimeError", "CUDADriverError"):
            code = getattr(link, "status", None)
        elif type(link).__name__ == "OutOfMemoryError":
            code = _NO_MEMORY
    return code


def installed_extras() -> list[str]:
    """The extras whose CuPy is here."""
    from importlib import metadata  # slow to import, and only advice needs it

    extras = []
    for extra, package in _CUPY_OF_EXTRA.items():
        with suppress(metadata.PackageNotFoundError):
            metadata.version(package)
            extras.append(extra)
    return extras


def install_advice(extra: str = "cuda12") -> str:
    """cuda12 suits every driver from CUDA 12 on, and older cards than cuda13 does.

    Two builds of CuPy overwrite each other's files, so another must go first.
    """
    installed = installed_extras()
    if set(installed) <= {extra}:
        return f"run {install_command(extra)}"
    packages = " ".join(_CUPY_OF_EXTRA[name] for name in installed)
    return f"run {pip()} uninstall {packages}, and then {install_command(extra)}"


def summary(error: BaseException) -> str:
    """The innermost error, in one short line."""
    *_, innermost = _chain(error)
    words = " ".join(str(innermost).split())
    return f"{type(innermost).__name__}: {words[:_LONGEST_CAUSE]}"


def explain(error: BaseException) -> str:
    code = cuda_code(error)
    if code in _CAUSE_AND_REMEDY:
        cause, remedy = _CAUSE_AND_REMEDY[code]
        if code == OLD_DRIVER and "cuda13" in installed_extras():
            remedy = f"update the driver to release 580 or later, or {install_advice()}"
        return f"{cause} (CUDA error {code}); {remedy}"
    cause = summary(error)
    if code is not None:
        return f"{cause} (CUDA error {code}); {_RESTART}"
    if re.search("DynamicLib|libnvrtc|nvrtc64|CUDA headers", f"{error} {cause}"):
        extra = "cuda13" if installed_extras() == ["cuda13"] else "cuda12"
        return f"the compiler NVRTC or its headers are missing ({cause}); {install_advice(extra)}"
    if isinstance(error, OSError):
        return f"{cause}; check the disk, or set CUPY_CACHE_DIR to a folder that can be written"
    if type(error).__name__ == "CompileException":
        return f"the kernels did not compile ({cause}); {REPORT_IT}"
    return f"{cause}; {REPORT_IT}"


@contextmanager
def blamed_on(index: int | None = None) -> Iterator[None]:
    """Turns what goes wrong on a device, or in CUDA as a whole, into a GpuError."""
    try:
        yield
    except ScreenerError:
        raise
    except Exception as error:  # CuPy's errors share no base below this
        culprit = "CUDA" if index is None else f"GPU {index}"
        raise GpuError(f"{culprit} failed: {explain(error)}") from error


def leave_out(failures: list[str], sound_count: int, warn: Warn) -> None:
    """Says which GPUs are left out. If that is all of them, raises the first one's failure.

    It takes words, as an exception that is kept holds the arrays of every frame above it.
    """
    if not sound_count:
        raise GpuError(failures[0])
    for failure in failures:
        warn(f"{failure}. Going on without it")
