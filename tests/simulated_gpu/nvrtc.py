"""The real NVRTC, called as CuPy calls it, for an architecture that no card here need have."""

import re

from simulated_gpu.build import made_once

_CUPYS_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")


def compiled(code: str, options: tuple[str, ...], architecture: str) -> str:
    """The log, with ptxas's report if the architecture is a real one, and then the PTX."""
    from cupy.cuda import nvrtc

    options = (f"-arch={architecture}", "--ptxas-options=-v", *_CUPYS_OPTIONS, *options)

    def write(path):
        program = nvrtc.createProgram(code, "cuda.cu", [], [])
        try:
            nvrtc.compileProgram(program, options)
        except nvrtc.NVRTCError as error:
            raise RuntimeError(nvrtc.getProgramLog(program)) from error
        path.write_text(nvrtc.getProgramLog(program) + nvrtc.getPTX(program).decode())

    return made_once((code, options, nvrtc.getVersion()), ".txt", write).read_text()


def parameter_types(ptx: str) -> dict[str, list[str]]:
    """Of each kernel, like u64 or f32."""
    entries = re.findall(r"\.entry (\w+)\((.*?)\)", ptx, re.DOTALL)
    return {name: re.findall(r"\.param \.(\w+)", parameters) for name, parameters in entries}
