"""A PTX module as C++: a variable for each register, and a statement for each instruction."""

import re
from dataclasses import dataclass
from functools import cached_property

from simulated_gpu.instructions import Instruction, Registers, c_name, c_type, split

_LINKAGE = r"(?:\.(?:visible|weak|extern) )?"
_GLOBAL = re.compile(rf"^{_LINKAGE}\.(?:global|const|shared) [^;]*(?=;)", re.MULTILINE)
_FUNCTION = re.compile(
    rf"^{_LINKAGE}\.(?P<kind>entry|func)\s+(?:\((?P<result>[^)]*)\)\s*)?(?P<name>[\w$]+)"
    r"\((?P<parameters>[^)]*)\)[^{;]*\{",
    re.MULTILINE,
)
_VARIABLE = re.compile(
    r"\.(?P<type>[busf](?P<bits>\d+))\b[^\[=]*?(?P<name>[\w$]+)"
    r"(?:\[(?P<count>\d*)\])?(?:\s*=\s*(?P<value>.*))?\s*$",
    re.DOTALL,
)
_STATEMENT = re.compile(r"\s*(?:(?P<brace>[{}])|(?P<label>[\w$]+):|(?P<text>[^;]+);)")
_WAITS = re.compile(r"\b(?:bar|barrier|shfl)\.")


@dataclass(frozen=True)
class _Function:
    name: str
    is_kernel: bool
    parameters: list[str]  # the result, if any, is the first
    body: str

    @cached_property
    def waits(self) -> bool:
        return self.is_kernel and bool(_WAITS.search(self.body))

    @property
    def signature(self) -> str:
        if self.is_kernel:
            return f"static {'Thread' if self.waits else 'void'} {self.name}(void** parameters)"
        return f"static void {self.name}({', '.join(f'u8* {name}' for name in self.parameters)})"


def translate(ptx: str) -> str:
    """C++ that follows device.h, with a `launch_NAME` for each kernel."""
    ptx = re.sub(r"//.*|^\s*\.(?:loc|file|pragma)\b.*", "", ptx, flags=re.MULTILINE)
    functions = [_function(header) for header in _FUNCTION.finditer(ptx)]
    lines = [_variable(declaration) for declaration in _GLOBAL.findall(ptx)]
    lines += [f"{function.signature};" for function in functions]
    for function in functions:
        lines += _definition(function)
    return "\n".join(lines)


def _function(header: re.Match) -> _Function:
    declarations = split(header["result"] or "") + split(header["parameters"])
    return _Function(
        name=header["name"],
        is_kernel=header["kind"] == "entry",
        parameters=[_VARIABLE.search(declaration)["name"] for declaration in declarations],
        body=_up_to_closing_brace(header.string[header.end() :]),
    )


def _up_to_closing_brace(text: str) -> str:
    depth = 1
    for brace in re.finditer(r"[{}]", text):
        depth += 1 if brace[0] == "{" else -1
        if depth == 0:
            return text[: brace.start()]
    raise ValueError("a PTX function does not end")


def _variable(declaration: str) -> str:
    """An array, so that its name is its address, as in PTX."""
    variable = _VARIABLE.search(declaration)
    name = c_name(variable["name"])
    if declaration.startswith(".extern"):
        return f"static u8* const {name} = dynamic_shared;"
    storage = "" if declaration.startswith((".local", ".param")) else "static"
    array = f"alignas(16) {storage} u{variable['bits']} {name}[{variable['count'] or 1}]"
    if not variable["value"]:
        return f"{array};"
    values = re.sub(r"\b0[fd](?=[0-9A-F]{8})", "0x", variable["value"].strip("{}"))
    elements = [f"u{variable['bits']}({value})" for value in split(values)]
    return f"{array} = {{{', '.join(elements)}}};"


def _definition(function: _Function) -> list[str]:
    lines = [function.signature, "{", "u32 carry;"]
    if function.is_kernel:
        for index, name in enumerate(function.parameters):
            lines.append(f"void* {name} = parameters[{index}];")
    lines += _body(function)
    lines.append("}")
    if function.is_kernel:
        lines.append(f"LAUNCHER({function.name})")
    return lines


def _body(function: _Function) -> list[str]:
    registers = Registers()
    lines = []
    uncounted = 0  # instructions are counted wherever a straight run of them ends
    for statement in _STATEMENT.finditer(function.body):
        text = " ".join((statement["text"] or "").split())
        if statement["brace"]:
            lines.append(statement["brace"])
        elif statement["label"]:
            lines.append(f"executed += {uncounted}; {c_name(statement['label'])}:;")
            uncounted = 0
        elif text.startswith(".reg"):
            kind, names = re.fullmatch(r"\.reg ?\.(\w+) (.*)", text).groups()
            lines.append(registers.declare(c_type(kind), split(names)))
        elif text.startswith("."):
            lines.append(_variable(text))
        else:
            instruction = Instruction(text, registers, in_coroutine=function.waits)
            uncounted += 1
            if instruction.may_leave:
                lines.append(f"executed += {uncounted};")
                uncounted = 0
            lines.append(instruction.as_cpp())
    return lines
