"""Finding CuPy, and telling the cards that it sees apart."""

import atexit
import os
import shutil
import sys
import tempfile
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from screener.backends import faults
from screener.backends.faults import GpuError, NoGpuError
from screener.backends.hush import hush_destructors
from screener.sources.cache import cache_folder

_UUID_BYTES = 16
_OLDEST_FOR_NVRTC_12 = 50  # Maxwell
_OLDEST_FOR_NVRTC_13 = 75  # Turing


@dataclass(frozen=True)
class Card:
    index: int  # among the visible ones, so it says nothing of which card this is
    name: str
    uuid: bytes
    architecture: int  # 89 for sm_89
    total_bytes: int

    @property
    def has_whole_uuid(self) -> bool:
        """One that is blank, or was cut at a zero byte, could be another card's too."""
        return len(self.uuid) == _UUID_BYTES and any(self.uuid)


def _can_write_in(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _give_cupy_a_cache() -> None:
    """CuPy does not load without a folder for compiled kernels, and a service may have no home."""
    usual = os.environ.get("CUPY_CACHE_DIR", os.path.expanduser("~/.cupy/kernel_cache"))
    if _can_write_in(Path(usual)):
        return
    folder = cache_folder() / "cupy"
    if not _can_write_in(folder):
        folder = Path(tempfile.mkdtemp(prefix="screener-cupy-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ["CUPY_CACHE_DIR"] = str(folder)


def _import_cupy() -> Any:
    try:
        if "cupy" not in sys.modules and find_spec("cupy"):
            _give_cupy_a_cache()
        import cupy
    except Exception as error:  # a broken install fails in any way
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            raise NoGpuError(f"CuPy is not installed; {faults.install_advice()}") from None
        remedy = faults.explain(error)
        if isinstance(error, ImportError) and faults.cuda_code(error) is None:
            remedy = f"{faults.summary(error)}; {faults.install_advice()}"
        raise GpuError(f"CuPy does not load: {remedy}") from error
    return cupy


def find_cupy() -> Any:
    """CuPy with at least one device, or a GpuError with cause and remedy."""
    cupy = _import_cupy()
    hush_destructors()
    with faults.blamed_on():
        runtime = cupy.cuda.runtime
        try:
            count = runtime.getDeviceCount()
        except RuntimeError as error:
            code = faults.cuda_code(error)
            has_no_driver = code == faults.OLD_DRIVER and not runtime.driverGetVersion()
            if has_no_driver or code == faults.NO_DEVICE:
                raise NoGpuError(faults.explain(error)) from None
            raise
        if not count:
            raise NoGpuError(faults.explain(runtime.CUDARuntimeError(faults.NO_DEVICE)))
    return cupy


def describe(cupy: Any, index: int) -> Card:
    """This makes no context, so it works on a busy device."""
    properties = cupy.cuda.runtime.getDeviceProperties(index)
    return Card(
        index=index,
        name=properties["name"].decode(errors="replace"),
        uuid=bytes(properties["uuid"])[:_UUID_BYTES],
        architecture=10 * properties["major"] + properties["minor"],
        total_bytes=properties["totalGlobalMem"],
    )


def check_compiler(cupy: Any, card: Card) -> None:
    if card.architecture < _OLDEST_FOR_NVRTC_12:
        raise GpuError(
            f"GPU {card.index} is an sm_{card.architecture}, too old for CUDA 12; "
            f"it takes an sm_{_OLDEST_FOR_NVRTC_12} or later"
        )
    major, _ = cupy.cuda.nvrtc.getVersion()
    if major >= 13 and card.architecture < _OLDEST_FOR_NVRTC_13:
        raise GpuError(
            f"GPU {card.index} is an sm_{card.architecture}, too old for CUDA {major}'s compiler; "
            f"{faults.install_advice('cuda12')}"
        )
