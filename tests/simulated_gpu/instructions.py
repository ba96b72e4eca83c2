"""One PTX instruction as C++, after NVIDIA's "Parallel Thread Execution ISA".

Only what NVRTC makes of our kernels and of CuPy's is here; anything else is refused by name.
The approximate instructions are computed exactly.
"""

import re

_TYPE = re.compile(r"[busf](?:8|16|32|64)|pred")
_SPECIAL = {
    "%tid.x": "thread_index",
    "%ntid.x": "thread_count",
    "%ctaid.x": "block_index",
    "%nctaid.x": "block_count",
    "%laneid": "(thread_index % kWarp)",
    "WARP_SZ": "kWarp",
    **{f"%{name}.{axis}": "0" for name in ("tid", "ctaid") for axis in "yz"},
    **{f"%{name}.{axis}": "1" for name in ("ntid", "nctaid") for axis in "yz"},
}
# The result, from the operands after the first, which all have the instruction's type.
_FORMULAS = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "xor": "{0} ^ {1}",
    "neg": "-{0}",
    "min": "least({0}, {1})",
    "max": "most({0}, {1})",
    "cvta": "{0}",
}
_FLOAT_FORMULAS = _FORMULAS | {
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "fma": "fma({0}, {1}, {2})",
    "abs": "fabs({0})",
    "sqrt": "sqrt({0})",
    "rsqrt": "1 / sqrt({0})",
    "rcp": "1 / {0}",
    "ex2": "exp2({0})",
    "lg2": "log2({0})",
    "sin": "sin({0})",
    "cos": "cos({0})",
    "copysign": "copysign({1}, {0})",
}
_INTEGER_FORMULAS = _FORMULAS | {
    "div": "{1} ? {0} / {1} : -1",  # a GPU does not trap
    "rem": "{1} ? {0} % {1} : -1",
    "abs": "{0} < 0 ? -{0} : {0}",
    "not": "~{0}",
    "popc": "__builtin_popcountll({0})",
    "clz": "{0} ? __builtin_clzll({0}) - 64 + 8 * sizeof({0}) : 8 * sizeof({0})",
}
_COMPARISONS = {
    "eq": "{0} == {1}",
    "ne": "{0} < {1} || {0} > {1}",
    "lt": "{0} < {1}",
    "le": "{0} <= {1}",
    "gt": "{0} > {1}",
    "ge": "{0} >= {1}",
    # These also hold if either is NaN.
    "equ": "!({0} < {1} || {0} > {1})",
    "neu": "{0} != {1}",
    "ltu": "!({0} >= {1})",
    "leu": "!({0} > {1})",
    "gtu": "!({0} <= {1})",
    "geu": "!({0} < {1})",
    "nan": "{0} != {0} || {1} != {1}",
    "num": "{0} == {0} && {1} == {1}",
}
_ROUNDINGS = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
_UNSUPPORTED = {"rz", "rm", "rp", "sat", "f16"}  # directed rounding, clamping, half precision
_ATOMICS = {"exch": "{1}", "cas": "{0} == {1} ? {2} : {0}", **_FORMULAS}


def split(text: str) -> list[str]:
    """At the commas outside brackets."""
    parts = re.findall(r"(?:\{[^}]*\}|\([^)]*\)|[^,])+", text)
    return [part.strip() for part in parts if part.strip()]


def c_name(name: str) -> str:
    return re.sub(r"[%$]", "_", name)


def c_type(kind: str) -> str:
    """Plain bits are unsigned."""
    return kind.replace("b", "u")


def _converted(value: str, source: str, target: str) -> str:
    """The same bits as another type. Integers are cut or extended."""
    if source == target:
        return value
    if source[0] == "f":
        return f"{target}(__builtin_bit_cast(u{source[1:]}, {value}))"
    if target[0] == "f":
        return f"__builtin_bit_cast({target}, u{target[1:]}({value}))"
    return f"{target}({value})"


class Registers:
    """The declared type of each register of a function."""

    def __init__(self) -> None:
        self.types: dict[str, str] = {}

    def declare(self, kind: str, declared: list[str]) -> str:
        names = []
        for name in declared:
            if family := re.fullmatch(r"(.*)<(\d+)>", name):
                names += [f"{family[1]}{number}" for number in range(int(family[2]))]
            else:
                names.append(name)
        self.types.update(dict.fromkeys(names, kind))
        return f"{kind} {', '.join(map(c_name, names))};"

    def read(self, operand: str, kind: str) -> str:
        if operand in self.types:
            return _converted(c_name(operand), self.types[operand], kind)
        if operand in _SPECIAL:
            return f"{kind}({_SPECIAL[operand]})"
        if operand.startswith("!"):
            return f"!{self.read(operand[1:], kind)}"
        if operand.startswith(("0f", "0d", "0F", "0D")):
            return _converted(f"0x{operand[2:]}ull", "u64", kind)
        if re.match(r"-?\d", operand):
            return f"{kind}({operand.removesuffix('U')}ull)"
        return f"{kind}(u64({c_name(operand)}))"  # a variable's address

    def write(self, operand: str, kind: str, value: str) -> str:
        if operand == "_":
            return ""
        return f"{c_name(operand)} = {_converted(f'{kind}({value})', kind, self.types[operand])};"


class Instruction:
    """The method `_NAME_` translates the instruction NAME, unless a formula does."""

    def __init__(self, text: str, registers: Registers, *, in_coroutine: bool) -> None:
        guard, opcode, operands = re.fullmatch(r"(?:@(\S+) )?(\S+) ?(.*)", text).groups()
        self._text = text
        self._registers = registers
        self._in_coroutine = in_coroutine
        self._guard = guard
        self._name, *self._modifiers = opcode.split(".")
        self._operands = split(operands)
        self._types = [c_type(word) for word in self._modifiers if _TYPE.fullmatch(word)]
        self._type = self._types[-1] if self._types else "pred"
        self._is_float = self._type[0] == "f"
        self._bits = 1 if self._type == "pred" else int(self._type[1:])
        self.may_leave = self._name in ("bra", "ret", "exit")

    def as_cpp(self) -> str:
        if _UNSUPPORTED.intersection(self._modifiers):
            raise self._refuse()
        if "cc" in self._modifiers or self._name in ("addc", "subc", "madc"):
            statement = self._with_carry()
        elif self._name in ("mul", "mad") and not self._is_float:
            statement = self._integer_product()
        else:
            statement = getattr(self, f"_{self._name}_", self._by_formula)()
        if self._guard:
            return f"if ({self._registers.read(self._guard, 'pred')}) {{ {statement} }}"
        return statement

    def _refuse(self) -> NotImplementedError:
        return NotImplementedError(f"the simulated GPU lacks the PTX instruction {self._text}")

    def _flushed(self, value: str, kind: str) -> str:
        return f"flushed({value})" if kind == "f32" and "ftz" in self._modifiers else value

    def _read(self, index: int, kind: str = "") -> str:
        return self._registers.read(self._operands[index], kind or self._type)

    def _sources(self, first: int = 1) -> list[str]:
        return [self._read(index) for index in range(first, len(self._operands))]

    def _result(self, value: str, kind: str = "") -> str:
        kind = kind or self._type
        return self._registers.write(self._operands[0], kind, self._flushed(value, kind))

    def _by_formula(self) -> str:
        formulas = _FLOAT_FORMULAS if self._is_float else _INTEGER_FORMULAS
        if self._name not in formulas:
            raise self._refuse()
        value = formulas[self._name].format(*self._sources())
        if (self._name, self._type) == ("sqrt", "f64"):
            value += " * sqrt_factor"
        if (self._name, self._type) == ("not", "pred"):
            value = f"!{self._read(1)}"
        return self._result(value)

    # Flow

    def _bra_(self) -> str:
        return f"goto {c_name(self._operands[0])};"

    def _ret_(self) -> str:
        return "co_return;" if self._in_coroutine else "return;"

    _exit_ = _ret_

    def _trap_(self) -> str:
        return "__builtin_trap();"

    def _call_(self) -> str:
        (function,) = [operand for operand in self._operands if operand[0] != "("]
        lists = [operand[1:-1] for operand in self._operands if operand[0] == "("]
        return f"{function}({', '.join(f'(u8*){name}' for name in split(','.join(lists)))});"

    def _bar_(self) -> str:
        if "sync" not in self._modifiers:
            raise self._refuse()
        return f"co_yield Wait::{'kWarp' if 'warp' in self._modifiers else 'kBlock'};"

    _barrier_ = _bar_

    def _shfl_(self) -> str:
        target, _, in_range = self._operands[0].partition("|")
        value, step, limits, _ = self._sources()
        write = self._registers.write
        return (
            f"offered[thread_index] = {value}; co_yield Wait::kWarp;"
            f"{{ int source = shuffle_source(Shuffle::{self._modifiers[1]}, {step}, {limits});"
            + write(target, "u32", "offered[source < 0 ? thread_index : source]")
            + write(in_range or "_", "pred", "source >= 0")
            + "} co_yield Wait::kWarp;"
        )

    # Memory

    def _pointer(self, operand: str, count: int = 1) -> str:
        base, _, offset = operand[1:-1].partition("+")
        address = f"({self._registers.read(base.strip(), 'u64')} + {offset or 0})"
        if "shared" in self._modifiers:
            address = f"shared_address({address})"
        if "param" not in self._modifiers:
            address = f"ALIGNED({address}, {count * self._bits // 8})"
        return f"{self._type}* at = ({self._type}*){address};"

    def _ld_(self) -> str:
        targets = split(self._operands[0].strip("{}"))
        loads = [
            self._registers.write(target, self._type, f"at[{index}]")
            for index, target in enumerate(targets)
        ]
        return f"{{ {self._pointer(self._operands[1], len(targets))} {' '.join(loads)} }}"

    def _st_(self) -> str:
        sources = split(self._operands[1].strip("{}"))
        stores = [
            f"at[{index}] = {self._registers.read(source, self._type)};"
            for index, source in enumerate(sources)
        ]
        return f"{{ {self._pointer(self._operands[0], len(sources))} {' '.join(stores)} }}"

    def _atom_(self) -> str:
        """Threads take turns, so every instruction is atomic."""
        operations = [word for word in self._modifiers if word in _ATOMICS]
        if not operations:
            raise self._refuse()
        new = _ATOMICS[operations[0]].format("old", *self._sources(first=2))
        pointer = self._pointer(self._operands[1])
        return f"{{ {pointer} {self._type} old = *at; *at = {new}; {self._result('old')} }}"

    # Moves and choices

    def _mov_(self) -> str:
        """It also joins registers into a wider one, and parts one, low part first."""
        target, source = self._operands
        if "{" not in target + source:
            return self._result(self._read(1))
        parts = split((target if "{" in target else source).strip("{}"))
        bits = self._bits // len(parts)
        if "{" in target:
            return " ".join(
                self._registers.write(part, f"u{bits}", f"{self._read(1)} >> {bits * index}")
                for index, part in enumerate(parts)
            )
        shifted = [
            f"u64({self._registers.read(part, f'u{bits}')}) << {bits * index}"
            for index, part in enumerate(parts)
        ]
        return self._result(" | ".join(shifted))

    def _cvt_(self) -> str:
        target = self._types[0]
        value = self._flushed(self._read(1), self._type)
        for rounding in _ROUNDINGS.keys() & self._modifiers:
            value = f"{_ROUNDINGS[rounding]}({value})"
        if self._is_float and target[0] != "f":
            value = f"saturated<{target}>({value})"
        return self._result(value, target)

    def _setp_(self) -> str:
        comparison = _COMPARISONS.get(self._modifiers[0])
        if not comparison or len(self._operands) != 3 or "|" in self._operands[0]:
            raise self._refuse()
        return self._result(comparison.format(*self._sources()), "pred")

    def _selp_(self) -> str:
        return self._result(f"{self._read(3, 'pred')} ? {self._read(1)} : {self._read(2)}")

    # Integers

    @property
    def _wide_type(self) -> str:
        return f"{self._type[0]}{2 * self._bits}"

    def _product(self) -> str:
        whole = f"{self._wide_type}({self._read(1)}) * {self._read(2)}"
        return f"({whole} >> {self._bits})" if "hi" in self._modifiers else whole

    def _integer_product(self) -> str:
        kind = self._wide_type if "wide" in self._modifiers else self._type
        addend = self._read(3, kind) if self._name == "mad" else "0"
        return self._result(f"{self._product()} + {addend}", kind)

    def _with_carry(self) -> str:
        unsigned = f"u{self._bits}"
        first = self._product() if self._name.startswith("mad") else self._read(1)
        terms = [f"u128({unsigned}({first}))", self._read(-1, unsigned)]
        if self._name.endswith("c"):
            terms.append("carry")
        total = (" - " if self._name.startswith("sub") else " + ").join(terms)
        carry_out = f"carry = total >> {self._bits} & 1;" if "cc" in self._modifiers else ""
        return f"{{ u128 total = {total}; {self._result('total')} {carry_out} }}"

    def _shl_(self) -> str:
        by = self._read(2, "u32")
        return self._result(f"{by} < {self._bits} ? {self._read(1)} << {by} : 0")

    def _shr_(self) -> str:
        by = self._read(2, "u32")
        all_out = f"{self._read(1)} >> {self._bits - 1} >> 1"
        return self._result(f"{by} < {self._bits} ? {self._read(1)} >> {by} : {all_out}")

    def _shf_(self) -> str:
        low, high, by = self._sources()
        by = f"({by} & 31)" if "wrap" in self._modifiers else f"least({by}, 32u)"
        both = f"(u64({high}) << 32 | {low})"
        return self._result(
            f"{both} << {by} >> 32" if "l" in self._modifiers else f"{both} >> {by}"
        )

    def _bfe_(self) -> str:
        if self._type[0] == "s":
            raise self._refuse()
        mask = f"((u128(1) << {self._read(3, 'u8')}) - 1)"
        return self._result(f"{self._read(1)} >> {self._read(2, 'u8')} & {mask}")

    def _bfi_(self) -> str:
        start = self._read(3, "u8")
        mask = f"(((u128(1) << {self._read(4, 'u8')}) - 1) << {start})"
        return self._result(f"({self._read(2)} & ~{mask}) | ({self._read(1)} << {start} & {mask})")
