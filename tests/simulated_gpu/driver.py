"""The CUDA functions that CuPy calls. Every argument arrives as a 64-bit integer."""

import ctypes
import os
import threading
from collections.abc import Callable
from ctypes import c_int, c_uint64
from dataclasses import dataclass

from simulated_gpu.build import Kernel, load_kernels
from simulated_gpu.machine import FATAL, Card, Code, Launch, Machine

_ALIGNMENT = 512
_POISON = 0xFF  # NaN as a float, and -1 as an integer
_MOST_POISONED_BYTES = 1 << 26
_MOST_THREADS = 1024
_WARP = 32
_DEVICE_MEMORY = 2  # cudaMemoryTypeDevice
_HOST_TO_DEVICE = 1
_DEVICE_TO_HOST = 2

_libc = ctypes.CDLL(None)
_libc.memalign.restype = ctypes.c_void_p
_libc.memalign.argtypes = [ctypes.c_size_t, ctypes.c_size_t]
_libc.free.argtypes = [ctypes.c_void_p]


class _Properties(ctypes.Structure):
    """cudaDeviceProp, as far as it is filled."""

    _fields_ = (
        ("name", ctypes.c_char * 256),
        ("uuid", ctypes.c_ubyte * 16),
        ("luid", ctypes.c_char * 12),
        ("memory_bytes", c_uint64),
        ("block_limits", ctypes.c_char * 12),
        ("warp", c_int),
        ("launch_limits", ctypes.c_char * 48),
        ("major", c_int),
        ("minor", c_int),
        ("texture_limits", ctypes.c_char * 20),
        ("multiprocessors", c_int),
        ("rest", ctypes.c_char * 616),
    )


@dataclass(frozen=True)
class _Allocation:
    card: Card
    index: int
    size: int


@dataclass(frozen=True)
class _Function:
    kernel: Kernel
    card: int


class _Current(threading.local):
    card = 0


def _put(address: int, value: int, kind: type = c_int) -> None:
    kind.from_address(address).value = value


def _int(argument: int) -> int:
    """The upper half of a 32-bit argument is rubbish."""
    return c_int(argument).value


def _allocate(size: int) -> int:
    return _libc.memalign(_ALIGNMENT, size)


class Driver:
    """One for the process: CuPy may free memory and modules long after their machine has gone."""

    def __init__(self) -> None:
        self.machine: Machine | None = None
        self._current = _Current()
        self._lock = threading.RLock()
        self._allocations: dict[int, _Allocation] = {}
        self._modules: list[tuple[dict[str, Kernel], int]] = [({}, 0)]  # no handle is null
        self._functions: dict[int, _Function] = {}
        self._texts: dict[int, ctypes.Array] = {}
        # These work on a card that is busy or lost.
        self._queries: dict[str, Callable] = {
            "cudaGetDeviceCount": lambda out: _put(out, len(self.machine.cards)),
            "cudaGetDevice": lambda out: _put(out, self._current.card),
            "cudaSetDevice": self._set_device,
            "cudaDeviceGetAttribute": self._get_attribute,
            "cudaGetDeviceProperties": self._get_properties,
            "cudaDeviceGetPCIBusId": self._get_bus_id,
            "cudaPointerGetAttributes": self._get_pointer_attributes,
            "cuCtxGetCurrent": lambda out: _put(out, 1, c_uint64),
        }
        # Each is done by the time it returns, so there is never anything to wait for.
        self._work: dict[str, Callable] = {
            "cudaMalloc": self._malloc,
            "cudaHostAlloc": lambda out, size, _: _put(out, _allocate(size), c_uint64),
            "cudaMemGetInfo": self._get_memory,
            "cudaMemcpy": self._copy,
            "cudaMemcpyAsync": self._copy,
            "cudaMemset": self._fill,
            "cudaMemsetAsync": self._fill,
            "cuModuleLoadData": self._load_module,
            "cuModuleGetFunction": self._get_function,
            "cuFuncGetAttribute": self._get_function_attribute,
            "cuLaunchKernel": self._launch,
            "cudaStreamIsCapturing": lambda _, out: _put(out, 0),
            "cudaStreamCreate": lambda out: _put(out, 1, c_uint64),
            "cudaStreamCreateWithFlags": lambda out, _: _put(out, 1, c_uint64),
            "cudaEventCreateWithFlags": lambda out, _: _put(out, 1, c_uint64),
            "cudaEventRecord": _nothing,
            "cudaEventQuery": _nothing,
            "cudaEventSynchronize": _nothing,
            "cudaStreamSynchronize": _nothing,
            "cudaDeviceSynchronize": _nothing,
        }
        # These always release, but may report an error.
        self._releases: dict[str, Callable] = {
            "cudaFree": self._free,
            "cudaFreeHost": _libc.free,
            "cuModuleUnload": _nothing,
            "cudaEventDestroy": _nothing,
            "cudaStreamDestroy": _nothing,
        }
        # These never fail.
        self._notices: dict[str, Callable] = {
            "cudaDriverGetVersion": self._get_version,
            "cuDriverGetVersion": self._get_version,
            "cudaGetLastError": _nothing,
            "cuGetErrorName": self._name_error,
            "cuGetErrorString": self._name_error,
        }

    @property
    def _card(self) -> Card:
        return self.machine.cards[self._current.card]

    @property
    def holds_memory(self) -> bool:
        return bool(self._allocations)

    def plug(self, machine: Machine | None) -> None:
        self.machine = machine
        self._current = _Current()

    def call(self, name: str, arguments: tuple[int, ...]) -> int:
        """Does what the CUDA function does, and gives its error code."""
        with self._lock:
            if name in self._notices:
                self._notices[name](*arguments)
                return Code.SUCCESS
            if name in self._releases:
                self._releases[name](*arguments)
                has_cards = self.machine and self.machine.cards
                return self._card.error if has_cards else Code.SUCCESS
            if self.machine is None:
                return Code.NO_DEVICE
            if self.machine.error:
                return self.machine.error
            if not self.machine.cards:
                return Code.NO_DEVICE
            if any(fault.call.startswith("nvrtc") for fault in self.machine.faults):
                os.environ["CUPY_CACHE_IN_MEMORY"] = "1"  # or its cache would spare it the compiler
            if name in self._work and self._card.error:
                return self._card.error
            if name == "cuLaunchKernel":
                return self._launch_or_fail(arguments)
            action = self._queries.get(name) or self._work.get(name)
            if action is None:
                raise NotImplementedError(f"the simulated driver lacks {name}")
            return self.injected_error(name) or action(*arguments) or Code.SUCCESS

    def injected_error(self, name: str, *other_names: str) -> int:
        """Counts a call, and gives the code of the first fault that strikes it."""
        if self.machine is None:
            return Code.SUCCESS
        self.machine.calls[name] += 1
        names = [name, *other_names]
        card = self._current.card
        codes = [fault.code for fault in self.machine.faults if fault.strikes(names, card)]
        if not codes:
            return Code.SUCCESS
        if codes[0] in FATAL:
            self._card.error = codes[0]
        return codes[0]

    def _launch_or_fail(self, arguments: tuple[int, ...]) -> int:
        kernel = self._functions[arguments[0]].kernel
        error = self.injected_error("cuLaunchKernel", kernel.name)
        if error in FATAL:
            return Code.SUCCESS  # a launch returns before it runs, so the next call gets the error
        return error or self._launch(*arguments)

    def _get_version(self, out: int) -> None:
        _put(out, (self.machine or Machine).driver_version)

    def _name_error(self, code: int, out: int) -> None:
        from cuda.bindings.driver import CUresult

        names = {int(member): member.name for member in CUresult}
        text = ctypes.create_string_buffer(names.get(_int(code), "CUDA_ERROR_UNKNOWN").encode())
        _put(out, ctypes.addressof(self._texts.setdefault(_int(code), text)), c_uint64)

    def _set_device(self, index: int) -> int:
        if not 0 <= _int(index) < len(self.machine.cards):
            return Code.INVALID_DEVICE
        self._current.card = _int(index)
        return Code.SUCCESS

    def _get_attribute(self, out: int, attribute: int, index: int) -> None:
        from cuda.bindings.runtime import cudaDeviceAttr as Attribute

        card = self.machine.cards[_int(index)]
        major, minor = divmod(card.capability, 10)
        values = {
            Attribute.cudaDevAttrComputeCapabilityMajor: major,
            Attribute.cudaDevAttrComputeCapabilityMinor: minor,
            Attribute.cudaDevAttrMaxThreadsPerBlock: _MOST_THREADS,
            Attribute.cudaDevAttrWarpSize: _WARP,
            Attribute.cudaDevAttrMultiProcessorCount: card.multiprocessors,
        }
        _put(out, values.get(_int(attribute), 0))

    def _get_properties(self, out: int, index: int) -> int:
        if not 0 <= _int(index) < len(self.machine.cards):
            return Code.INVALID_DEVICE
        card = self.machine.cards[_int(index)]
        ctypes.memset(out, 0, ctypes.sizeof(_Properties))
        properties = _Properties.from_address(out)
        properties.name = card.name.encode()
        properties.uuid[:] = card.uuid
        properties.memory_bytes = card.memory_bytes
        properties.warp = _WARP
        properties.multiprocessors = card.multiprocessors
        properties.major, properties.minor = divmod(card.capability, 10)
        return Code.SUCCESS

    def _get_bus_id(self, out: int, length: int, index: int) -> None:
        text = f"0000:{_int(index) + 1:02X}:00.0\0".encode()
        ctypes.memmove(out, text, min(len(text), _int(length)))

    def _get_pointer_attributes(self, out: int, address: int) -> None:
        ctypes.memset(out, 0, 24)
        for start, allocation in list(self._allocations.items()):
            if start <= address < start + allocation.size:
                _put(out, _DEVICE_MEMORY)
                _put(out + 4, allocation.index)
                _put(out + 8, address, c_uint64)

    def _get_memory(self, free_out: int, total_out: int) -> None:
        _put(free_out, self._card.free_bytes, c_uint64)
        _put(total_out, self._card.memory_bytes, c_uint64)

    def _malloc(self, out: int, size: int) -> int:
        if size > self._card.free_bytes:
            return Code.NO_MEMORY
        address = _allocate(size)
        ctypes.memset(address, _POISON, min(size, _MOST_POISONED_BYTES))
        self._allocations[address] = _Allocation(self._card, self._current.card, size)
        self._card.used_bytes += size
        _put(out, address, c_uint64)
        return Code.SUCCESS

    def _free(self, address: int) -> None:
        if address:
            allocation = self._allocations.pop(address)
            allocation.card.used_bytes -= allocation.size
            _libc.free(address)

    def _copy(self, target: int, source: int, size: int, kind: int, *_: int) -> None:
        ctypes.memmove(target, source, size)
        if _int(kind) == _HOST_TO_DEVICE:
            self.machine.bytes_up += size
        elif _int(kind) == _DEVICE_TO_HOST:
            self.machine.bytes_down += size

    def _fill(self, target: int, value: int, size: int, *_: int) -> None:
        ctypes.memset(target, _int(value), size)

    def _load_module(self, out: int, image: int) -> None:
        self._modules.append((load_kernels(ctypes.string_at(image).decode()), self._current.card))
        _put(out, len(self._modules) - 1, c_uint64)

    def _get_function(self, out: int, module: int, name: int) -> int:
        kernels, card = self._modules[module]
        kernel = kernels.get(ctypes.string_at(name).decode())
        if kernel is None:
            return Code.NOT_FOUND
        handle = len(self._functions) + 1
        self._functions[handle] = _Function(kernel, card)
        _put(out, handle, c_uint64)
        return Code.SUCCESS

    def _get_function_attribute(self, out: int, attribute: int, _: int) -> None:
        is_most_threads = _int(attribute) == 0
        _put(out, _MOST_THREADS if is_most_threads else 0)

    def _launch(self, handle: int, *launch: int) -> int:
        function = self._functions[handle]
        blocks, grid_y, grid_z, threads, block_y, block_z = map(_int, launch[:6])
        parameters = launch[8]
        if function.card != self._current.card:
            return Code.INVALID_HANDLE
        if blocks < 1 or not 1 <= threads <= _MOST_THREADS:
            return Code.INVALID_VALUE
        if {grid_y, grid_z, block_y, block_z} != {1}:
            raise NotImplementedError("the simulated driver launches in one dimension only")
        kernel = function.kernel
        working_blocks = 0 if kernel.name == self._card.drops else blocks
        tally = kernel.run(parameters, working_blocks, threads, self._card.sqrt_error)
        if tally.misaligned:
            self._card.error = Code.MISALIGNED_ADDRESS
        self.machine.launches.append(
            Launch(
                kernel=kernel.name,
                card=function.card,
                threads=blocks * threads,
                instructions=tally.instructions,
                longest_thread=tally.longest_thread,
            )
        )
        return Code.SUCCESS


def _nothing(*_: int) -> None:
    pass
