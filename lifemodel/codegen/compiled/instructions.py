"""Instructions in LLVM's language (https://llvm.org/docs/LangRef.html), on one number or on a vector of them.

An operand is its text: the name of an earlier result, such as `%v12`, or a literal. No instruction carries a
"fast-math" flag, so LLVM may not reorder or fuse the arithmetic, and every processor gives the same figures.
"""

import struct
from collections.abc import Iterator


class Instructions:
    """A growing list of instructions that each work on `width` lanes. Most methods add one, and name its result."""

    def __init__(self, width: int, serial_numbers: Iterator[int]) -> None:
        self.width = width
        self.lines: list[str] = []
        self._serial_numbers = serial_numbers
        self.number = self.type_of("double")
        self.condition = self.type_of("i1")
        self.integer = self.type_of("i64")
        self.index = self.type_of("i32")

    def type_of(self, element: str) -> str:
        return element if self.width == 1 else f"<{self.width} x {element}>"

    def literal(self, element: str, text: object) -> str:
        return str(text) if self.width == 1 else f"splat ({element} {text})"

    def constant(self, value: float) -> str:
        """A number by its bits, which is exact, and serves for infinity too."""
        return self.literal("double", "0x" + struct.pack(">d", value).hex())

    def do(self, instruction: str) -> None:
        self.lines.append(instruction)

    def result(self, instruction: str) -> str:
        name = f"%v{next(self._serial_numbers)}"
        self.do(f"{name} = {instruction}")
        return name

    def arithmetic(self, instruction: str, a: str, b: str) -> str:
        return self.result(f"{instruction} {self.number} {a}, {b}")

    def on_integers(self, instruction: str, a: str, b: str) -> str:
        return self.result(f"{instruction} {self.integer} {a}, {b}")

    def compare(self, relation: str, a: str, b: str) -> str:
        return self.result(f"fcmp {relation} {self.number} {a}, {b}")

    def select(self, condition: str, then: str, otherwise: str, kind: str | None = None) -> str:
        kind = kind or self.number
        return self.result(f"select {self.condition} {condition}, {kind} {then}, {kind} {otherwise}")

    def built_in(self, function: str, *operands: str) -> str:
        """One of LLVM's own functions of numbers, such as sqrt."""
        suffix = "f64" if self.width == 1 else f"v{self.width}f64"
        arguments = ", ".join(f"{self.number} {operand}" for operand in operands)
        return self.result(f"call {self.number} @llvm.{function}.{suffix}({arguments})")

    def multiply_add(self, a: str, b: str, c: str) -> str:
        """a * b + c, rounded once."""
        return self.built_in("fma", a, b, c)

    def bits_of(self, number: str) -> str:
        return self.result(f"bitcast {self.number} {number} to {self.integer}")

    def from_bits(self, integer: str) -> str:
        return self.result(f"bitcast {self.integer} {integer} to {self.number}")

    def as_number(self, condition: str) -> str:
        return self.select(condition, self.constant(1), self.constant(0))

    def as_condition(self, number: str) -> str:
        return self.compare("une", number, self.constant(0))

    def packed(self, condition: str) -> str:
        """A vector of eight conditions as the bits of one byte."""
        return self.result(f"bitcast {self.condition} {condition} to i8")

    def unpacked(self, byte: str) -> str:
        return self.result(f"bitcast i8 {byte} to {self.condition}")

    def address(self, start: str, offset: object) -> str:
        """The address `offset` bytes after `start`."""
        return self.result(f"getelementptr inbounds i8, ptr {start}, i64 {offset}")

    def load(self, kind: str, address: str) -> str:
        return self.result(f"load {kind}, ptr {address}")

    def store(self, kind: str, value: str, address: str) -> None:
        self.do(f"store {kind} {value}, ptr {address}")

    def spread(self, element: str, value: str, width: int) -> str:
        """One value as a vector of `width` copies."""
        vector = f"<{width} x {element}>"
        first = self.result(f"insertelement {vector} poison, {element} {value}, i32 0")
        return self.result(f"shufflevector {vector} {first}, {vector} poison, <{width} x i32> zeroinitializer")

    def look_up(self, table: str, index: str) -> str:
        """For each lane, the number at its `index` in the array at the address `table`."""
        if self.width == 1:
            return self.load("double", self.result(f"getelementptr double, ptr {table}, i32 {index}"))
        # Lane by lane: a processor's own instruction for this is often slower.
        numbers = "poison"
        for lane in range(self.width):
            position = self.result(f"extractelement {self.index} {index}, i32 {lane}")
            number = self.load("double", self.result(f"getelementptr double, ptr {table}, i32 {position}"))
            numbers = self.result(f"insertelement {self.number} {numbers}, double {number}, i32 {lane}")
        return numbers
