"""A strict host stand-in for the part of CuPy that we use. It shows nothing of speed."""

import ctypes
import threading
import weakref
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
from support import lacking

from standin.compilers import host_library, signatures

HAS_NVRTC = find_spec("cupy") is not None
_WIDTHS = {"u32": np.int32, "u64": np.int64, "f32": np.float32, "f64": np.float64}
_here = threading.local()


def current_device():
    return getattr(_here, "stack", [0])[-1]


class DeviceArray:
    __array_ufunc__ = None

    def __init__(self, data, device):
        self._data, self._device = data, device
        self.shape, self.dtype, self.nbytes = data.shape, data.dtype, data.nbytes

    def __array__(self, *_, **__):
        raise TypeError("implicit conversion to a host array")

    __bool__ = __int__ = __float__ = __iter__ = __array__

    def __getitem__(self, key):
        if isinstance(key, tuple):
            key = tuple(on_device(part) if isinstance(part, DeviceArray) else part for part in key)
        return DeviceArray(self._data[key], self._device)

    def __mul__(self, other):
        return DeviceArray(self._data * on_device(other), self._device)

    def __add__(self, other):
        return DeviceArray(
            self._data + (other if isinstance(other, int) else on_device(other)), self._device
        )

    __radd__ = __add__

    def get(self):
        return self._data.copy()


def on_device(array):
    if not isinstance(array, DeviceArray):
        raise TypeError(f"{type(array).__name__} is not a device array")
    if array._device != current_device():
        raise ValueError("the array is on another device")
    return array._data


def _kernel(code, options, name):
    def launch(grid, block, args):
        (blocks,), (threads,), types = grid, block, signatures(code, options)[name]
        if not (0 < blocks < 2**31 and 0 < threads <= 1024):
            raise ValueError("the launch is past CUDA's limits")
        if len(args) != len(types):
            raise TypeError(f"{name} takes {len(types)} arguments")
        values = []
        for argument, kind in zip(args, types, strict=True):
            if not isinstance(argument, np.generic):
                if not on_device(argument).flags.c_contiguous:
                    raise ValueError("the array is not contiguous")
                argument = np.int64(argument._data.ctypes.data)
            if type(argument) is not _WIDTHS[kind]:
                raise TypeError(f"{name} takes {kind}, not {argument.dtype}")
            values.append(np.array(argument))
        pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
        getattr(host_library(code, options), f"launch_{name}")(pointers, blocks, threads)

    return launch


def make_cupy():
    """`cupy.bench` holds the knobs: devices, memory, and a change to make in the source."""
    if not HAS_NVRTC:
        lacking("CuPy is not installed, so there is no PTX to check launches against")
    bench = SimpleNamespace(
        devices=1,
        free_bytes=1 << 28,
        real_bytes=1 << 40,
        used=0,
        refusals=0,
        edit=lambda code: code,
    )

    def release(size):
        bench.used -= size

    def allocate(data):
        if bench.used + data.nbytes > bench.real_bytes:
            bench.refusals += 1
            raise MemoryError("out of device memory")
        bench.used += data.nbytes
        weakref.finalize(data, release, data.nbytes)
        return DeviceArray(data, current_device())

    def empty(shape, dtype):
        data = np.empty(shape, dtype)
        data.view(np.uint8)[...] = 0xFF if data.dtype.kind == "f" else 0xA5  # poison
        return allocate(data)

    class Device:
        compute_capability = "75"

        def __init__(self, device):
            assert 0 <= device < bench.devices
            self.id, self.mem_info = device, (bench.free_bytes, 1 << 33)

        def __enter__(self):
            _here.stack = [*getattr(_here, "stack", [0]), self.id]

        def __exit__(self, *_):
            _here.stack.pop()

    def raw_module(*, code, options):
        return SimpleNamespace(get_function=lambda name: _kernel(bench.edit(code), options, name))

    runtime = SimpleNamespace(
        getDeviceCount=lambda: bench.devices,
        getDeviceProperties=lambda device: {"name": b"host stand-in"},
        driverGetVersion=lambda: 0,
    )
    return SimpleNamespace(
        __version__="0",
        bench=bench,
        cuda=SimpleNamespace(Device=Device, runtime=runtime),
        RawModule=raw_module,
        empty=empty,
        zeros=lambda shape, dtype: allocate(np.zeros(shape, dtype)),
        asarray=lambda a: allocate(np.array(a)),
        asnumpy=lambda a: on_device(a).copy(),
        concatenate=lambda parts, axis: allocate(np.concatenate([*map(on_device, parts)], axis)),
        cumsum=lambda a, *, dtype: allocate(np.cumsum(on_device(a), dtype=dtype)),
    )
