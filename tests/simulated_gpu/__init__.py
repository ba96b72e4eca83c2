"""NVIDIA GPUs simulated in host memory, under the real CuPy and the real NVRTC.

CuPy's calls to the driver are answered by `driver.py`. The PTX that it loads is translated to C++
and built by g++, once for each text. Nothing here shows speed, races, ptxas's code or a real
driver's habits. CuPy's precompiled parts (CUB, and Thrust's sorts) cannot run.

From a shell, `python tests/simulated_gpu/run.py --help`. In a test, the fixture `simulated_gpu` is
a plugged-in Machine with one sound card. Change it before the product runs:

    simulated_gpu.cards = [Card(), Card(drops="test_pairs")]    the second finds no pairs
    Card(sqrt_error=1e-6)                          computes wrongly
    Card(uuid=..., name=...)                       each card has its own UUID unless one is given
    Card(memory_bytes=2 << 30, held_bytes=1 << 30) small, and another process holds half
    Card(error=Code.BUSY)                          is listed, but does no work
    simulated_gpu.cards = []                       no device
    simulated_gpu.error = Code.OLD_DRIVER          every call fails
    simulated_gpu.driver_version = 12080
    simulated_gpu.faults = [Fault("cudaMalloc", Code.NO_MEMORY, nth=3)]
    Fault("refine_cells", Code.TIMEOUT, card=1)    a kernel's name stands for its launches
    Fault("*", Code.ILLEGAL_ADDRESS, nth=40)       the 40th call of any kind; the card is then lost
    Fault("cudaMalloc", Code.NO_MEMORY, lasting=True)
    Fault("nvrtcCompileProgram", Code.NVRTC_FAILED)
    FAULTS["lost-device"]                          the usual ones, by name

Afterwards, `fault.struck` says how often a fault was met, and the machine has `calls` by name,
`launches` with their executed instructions, `bytes_up` and `bytes_down`. For a second run on
another machine, use `with plugged_in(Machine(...)) as machine`. CuPy's own kernels stay loaded from
one test to the next, so count the calls of a second run before aiming a fault at the nth.
"""

from simulated_gpu.machine import FAULTS, Card, Code, Fault, Launch, Machine
from simulated_gpu.plug import install, missing_part, plug_in, plugged_in

__all__ = [
    "FAULTS",
    "Card",
    "Code",
    "Fault",
    "Launch",
    "Machine",
    "install",
    "missing_part",
    "plug_in",
    "plugged_in",
]
