"""The simulated cards, what is wrong with them, and the record of what they did."""

from collections import Counter
from dataclasses import dataclass, field, replace
from enum import IntEnum
from fnmatch import fnmatchcase
from uuid import uuid4


class Code(IntEnum):
    """CUDA's error numbers, which its driver and its runtime share."""

    SUCCESS = 0
    INVALID_VALUE = 1
    NO_MEMORY = 2
    NOT_INITIALISED = 3
    NVRTC_FAILED = 6  # NVRTC has numbers of its own
    OLD_DRIVER = 35
    BUSY = 46
    NO_DEVICE = 100
    INVALID_DEVICE = 101
    BAD_MEMORY = 214
    INVALID_PTX = 218
    PTX_TOO_NEW = 222
    INVALID_HANDLE = 400
    NOT_FOUND = 500
    ILLEGAL_ADDRESS = 700
    OUT_OF_RESOURCES = 701
    TIMEOUT = 702
    MISALIGNED_ADDRESS = 716
    LAUNCH_FAILED = 719
    NOT_SUPPORTED = 801
    SYSTEM_NOT_READY = 802
    DRIVER_MISMATCH = 803
    UNKNOWN = 999


# After one of these, CUDA does no more work on the card in this process.
FATAL = {
    Code.BAD_MEMORY,
    Code.ILLEGAL_ADDRESS,
    Code.TIMEOUT,
    Code.MISALIGNED_ADDRESS,
    Code.LAUNCH_FAILED,
    Code.UNKNOWN,
}


@dataclass(eq=False)
class Card:
    name: str = "Simulated GPU"
    uuid: bytes = field(default_factory=lambda: uuid4().hex[:16].encode())
    capability: int = 89  # CuPy remembers it by index for the life of the process
    multiprocessors: int = 16
    memory_bytes: int = 2 << 30
    held_bytes: int = 0  # by another process
    error: int = Code.SUCCESS  # the answer to all work
    drops: str = ""  # a kernel whose launches succeed and do nothing
    sqrt_error: float = 0.0  # relative, of each double-precision square root
    used_bytes: int = 0

    @property
    def free_bytes(self) -> int:
        return max(0, self.memory_bytes - self.held_bytes - self.used_bytes)


@dataclass
class Fault:
    """Makes the nth call that matches fail."""

    call: str  # the name of a CUDA function or of a kernel, in which * matches anything
    code: int
    nth: int = 1
    lasting: bool = False  # every later match fails too
    card: int | None = None  # only calls made while this card is current
    matches: int = field(default=0, init=False)
    struck: int = field(default=0, init=False)

    def strikes(self, names: list[str], card: int) -> bool:
        if self.card not in (None, card):
            return False
        if not any(fnmatchcase(name, self.call) for name in names):
            return False
        self.matches += 1
        if self.matches == self.nth or (self.lasting and self.matches > self.nth):
            self.struck += 1
            return True
        return False

    def at(self, nth: int, card: int | None = None) -> "Fault":
        """A fresh copy, for another call."""
        return replace(self, nth=nth, card=card)


# Patterns: use them through `at`.
FAULTS = {
    "no-memory": Fault("cudaMalloc", Code.NO_MEMORY, lasting=True),
    "failed-launch": Fault("cuLaunchKernel", Code.OUT_OF_RESOURCES),
    "watchdog": Fault("cuLaunchKernel", Code.TIMEOUT),
    "lost-device": Fault("cuLaunchKernel", Code.ILLEGAL_ADDRESS),
    "failed-compile": Fault("nvrtcCompileProgram", Code.NVRTC_FAILED, lasting=True),
    "failed-load": Fault("cuModuleLoadData", Code.PTX_TOO_NEW, lasting=True),
}


@dataclass(frozen=True)
class Launch:
    kernel: str
    card: int
    threads: int
    instructions: int  # of PTX, summed over the threads
    longest_thread: int  # instructions


@dataclass
class Machine:
    cards: list[Card] = field(default_factory=lambda: [Card()])
    faults: list[Fault] = field(default_factory=list)
    driver_version: int = 12090
    error: int = Code.SUCCESS  # the answer to every call
    calls: Counter[str] = field(default_factory=Counter)
    launches: list[Launch] = field(default_factory=list)
    bytes_up: int = 0
    bytes_down: int = 0
