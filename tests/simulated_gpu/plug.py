"""Puts the simulated driver where CuPy and the product look for NVIDIA's.

CuPy reaches CUDA through the tables of C functions that `cuda.bindings` exports to other Cython
modules, and reads them when it is imported. The product looks for a library named libcuda.so.1.
"""

import ctypes
import gc
import os
import shutil
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib.metadata import PackageNotFoundError, version
from types import ModuleType

from simulated_gpu import build
from simulated_gpu.driver import Driver
from simulated_gpu.machine import Card, Code, Machine

_LEAST_CUPY = (14, 3)  # earlier ones do not go through cuda.bindings
_MOST_CARDS = 8
_NEED_NO_DRIVER = {"cudaRuntimeGetVersion", "getLocalRuntimeVersion"}

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(
    ("PyCapsule_New", ctypes.pythonapi)
)


@cache
def missing_part() -> str:
    """What stops the simulation on this machine, and the remedy; or nothing."""
    if sys.platform != "linux":
        return "the simulated GPU runs on Linux only"
    if not shutil.which("g++"):
        return "the simulated GPU needs g++ 11 or later; run apt install g++"
    try:
        cupy_version = tuple(map(int, version("cupy-cuda12x").split(".")[:2]))
    except PackageNotFoundError:
        cupy_version = (0, 0)
    if cupy_version < _LEAST_CUPY:
        return "the simulated GPU needs CuPy 14.3 or later for CUDA 12; run pip install '.[cuda12]'"
    return ""


@cache
def install() -> Driver:
    """From now on, CuPy in this process sees only the machine that is plugged in, if any."""
    if "cupy" in sys.modules:
        raise RuntimeError("install the simulated driver before CuPy is imported")
    from cuda.bindings import cydriver, cynvrtc, cyruntime

    driver = Driver()
    for module in (cydriver, cyruntime):
        for name, capsule in list(module.__pyx_capi__.items()):
            gives_a_code = _signature(capsule).startswith(("cudaError_t (", "CUresult ("))
            if gives_a_code and name not in _NEED_NO_DRIVER:
                _replace(module, name, partial(driver.call, name))

    def compile_or_fail(arguments: tuple[int, ...]) -> int:
        return driver.injected_error("nvrtcCompileProgram") or real_compile(*arguments)

    real_compile = _replace(cynvrtc, "nvrtcCompileProgram", compile_or_fail)
    os.environ["CUPY_COMPILE_WITH_PTX"] = "1"
    os.environ["CUPY_ACCELERATORS"] = ""  # CUB comes as machine code
    os.environ.setdefault("CUPY_CACHE_DIR", str(build.FOLDER / "cupy"))
    return driver


def _signature(capsule: object) -> str:
    """Cython names each capsule by its function's C type."""
    return ctypes.string_at(_capsule_name(capsule)).decode()


def _replace(module: ModuleType, name: str, answer: Callable[[tuple[int, ...]], int]) -> Callable:
    """Puts `answer` in the module's table, and gives the function that was there."""
    capsule = module.__pyx_capi__[name]
    signature = _signature(capsule)
    count = 0 if "(void)" in signature else signature.count(",") + 1
    prototype = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_uint64] * count)
    is_finalizing = sys.is_finalizing

    def guarded(*arguments: int) -> int:
        if is_finalizing():
            return 0
        try:
            return answer(arguments)
        except BaseException:  # nothing can be raised through C
            traceback.print_exc()
            return Code.NOT_SUPPORTED

    callback = prototype(guarded)
    # CuPy calls it until the process ends, and the new capsule borrows the old one's name.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object((callback, capsule)))
    address = ctypes.cast(callback, ctypes.c_void_p)
    module.__pyx_capi__[name] = _new_capsule(address, _capsule_name(capsule), None)
    return prototype(_capsule_pointer(capsule, _capsule_name(capsule)))


def plug_in(machine: Machine) -> None:
    """For the rest of the process."""
    ctypes.CDLL(str(build.driver_library()))
    install().plug(machine)


@contextmanager
def plugged_in(machine: Machine) -> Iterator[Machine]:
    """CuPy starts with an empty pool and none of the product's modules."""
    earlier = install().machine
    _switch_to(machine)
    try:
        yield machine
    finally:
        _switch_to(earlier)


def _switch_to(machine: Machine | None) -> None:
    """Frees what CuPy keeps of the last machine, on a sound one so that nothing complains."""
    driver = install()
    plug_in(Machine([Card() for _ in range(_MOST_CARDS)]))
    import cupy

    if os.environ.get(build.SANITIZE_VARIABLE):
        cupy.cuda.set_allocator(None)  # in a pool, a write past an array's end is not seen
    # Its pool, streams and contexts each count the cards once, so they are shown the most.
    cupy.cuda.Stream.null.use()
    cupy.cuda.Module().load(b"// no kernels")
    cupy.clear_memo()
    _empty_pools(cupy)
    if driver.holds_memory:
        gc.collect()
        _empty_pools(cupy)
    os.environ.pop("CUPY_CACHE_IN_MEMORY", None)
    driver.plug(machine)


def _empty_pools(cupy: ModuleType) -> None:
    for index in range(_MOST_CARDS):
        with cupy.cuda.Device(index):
            cupy.get_default_memory_pool().free_all_blocks()
