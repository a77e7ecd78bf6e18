"""One part of a schedule, as a function in LLVM's language."""

from itertools import count

from attrs import frozen

from lifemodel.codegen.compiled import primitives
from lifemodel.codegen.compiled.instructions import Instructions
from lifemodel.codegen.compiled.layout import VECTOR_LANES, Layout, Part
from lifemodel.codegen.expr import Expr

# `inputs` and `tables` are lists of pairs of integers: an address, then a stride or a length.
PAIR_BYTES = 16
PART_ARGUMENTS = "ptr %workspace, ptr %tables, i64 %vectors"

_PART = """
define internal void @{name}({arguments}) nounwind "min-legal-vector-width"="512" {{
start:
{shared}
br label %next_vector
next_vector:
%vector = phi i64 [0, %start], [%following, %end_of_vector]
%numbers = getelementptr inbounds {vector_type}, ptr %workspace, i64 %vector
%bits = getelementptr inbounds i8, ptr %workspace, i64 %vector
{varying}
br label %end_of_vector
end_of_vector:
%following = add nuw nsw i64 %vector, 1
%more = icmp ult i64 %following, %vectors
br i1 %more, label %next_vector, label %finish
finish:
ret void
}}
"""

_SHARED_PART = """
define internal void @{name}({arguments}) nounwind {{
{shared}
ret void
}}
"""


@frozen
class Value:
    """An operand, with what it holds: a condition or a number, for each lane of a vector or once for all."""

    text: str
    logical: bool
    varies: bool


class PartWriter:
    """Shared values are worked out once, and then a loop over the vectors works out the varying ones."""

    def __init__(self, layout: Layout, part: Part) -> None:
        self.layout = layout
        self.part = part
        self.serial_numbers = count()
        self.shared = Instructions(1, self.serial_numbers)
        self.varying = Instructions(VECTOR_LANES, self.serial_numbers)
        self.at_hand: dict[Expr, Value] = {}
        self.spread: dict[Value, str] = {}

    def function(self, name: str) -> str:
        # Storing comes last, for until then a variable's old value may still be loaded.
        for x, value in self._work().items():
            self._store(x, value)

        shared = "\n".join(self.shared.lines)
        if not self.varying.lines:
            return _SHARED_PART.format(name=name, arguments=PART_ARGUMENTS, shared=shared)
        varying = "\n".join([*self._skip_idle_vector(), *self.varying.lines])
        return _PART.format(
            name=name, arguments=PART_ARGUMENTS, shared=shared, varying=varying, vector_type=self.varying.number
        )

    def _work(self) -> dict[Expr, Value]:
        """Write the part's arithmetic. Gives what must then be stored."""
        to_keep: dict[Expr, Value] = {}
        for block in self.part.blocks:
            for node in block.nodes:
                self.at_hand[node] = self._work_out(node)
                if self.layout.is_read_outside(node, self.part):
                    to_keep[node] = self.at_hand[node]
            new_values = {variable: self._value(value) for variable, value in block.values.items()}
            self.at_hand |= new_values
            to_keep |= new_values
        return to_keep

    def _skip_idle_vector(self) -> list[str]:
        if self.part.only_if is None:
            return []
        return [
            f"%busy_at = getelementptr inbounds i8, ptr %bits, i64 {self.layout.offset(self.part.only_if)}",
            "%busy_lanes = load i8, ptr %busy_at",
            "%is_busy = icmp ne i8 %busy_lanes, 0",
            "br i1 %is_busy, label %busy, label %end_of_vector",
            "busy:",
        ]

    def _code(self, varies: bool) -> Instructions:
        return self.varying if varies else self.shared

    def _work_out(self, node: Expr) -> Value:
        if node.op == "gather" and (start := self._start_of_run(node.args[1])) is not None:
            return self._consecutive(node.args[0], start)
        operands = [self._value(arg) for arg in node.args if arg.op != "data"]
        varies = any(operand.varies for operand in operands)
        code = self._code(varies)
        if node.op == "where":
            condition = self._operand(operands[0], logical=True, varies=varies)
            then, otherwise = (self._operand(operand, node.logical, varies) for operand in operands[1:])
            text = code.select(condition, then, otherwise, code.condition if node.logical else code.number)
            return Value(text, node.logical, varies)

        takes_conditions = node.op in ("and", "or", "not")
        texts = [self._operand(operand, takes_conditions, varies) for operand in operands]
        if node.op == "gather":
            address, _ = self._table(node.args[0])
            text = primitives.gather(code, address, *texts)
        elif node.op == "search":
            address, length = self._table(node.args[0])
            text = primitives.search(code, address, length, *texts)
        else:
            text = primitives.operation(code, node.op, texts)
        return Value(text, node.logical, varies)

    def _start_of_run(self, position: Expr) -> Expr | None:
        """If a position is a shared one plus the counter, the shared one."""
        if position.op != "add" or position.args[1] is not self.layout.counter or position not in self.part.nodes:
            return None
        return None if self.layout.varies(position.args[0]) else position.args[0]

    def _consecutive(self, table: Expr, start: Expr) -> Value:
        """The entries at `start` plus each lane's counter. They are side by side, and are loaded at once."""
        assert self.layout.counter is not None
        shared, varying = self.shared, self.varying
        first_counter = shared.load("double", shared.address("%workspace", self.layout.offset(self.layout.counter)))
        first = shared.arithmetic("fadd", self._value(start).text, first_counter)
        position = shared.result(f"fptosi double {first} to i64")
        run = shared.result(f"getelementptr double, ptr {self._table(table)[0]}, i64 {position}")
        address = varying.result(f"getelementptr {varying.number}, ptr {run}, i64 %vector")
        return Value(varying.result(f"load {varying.number}, ptr {address}, align 8"), logical=False, varies=True)

    def _table(self, table: Expr) -> tuple[str, str]:
        """Its address and its length."""
        code, offset = self.shared, self.layout.tables.index(table) * PAIR_BYTES
        address = code.load("ptr", code.address("%tables", offset))
        length = code.load("i64", code.address("%tables", offset + PAIR_BYTES // 2))
        return address, code.result(f"trunc i64 {length} to i32")

    def _operand(self, value: Value, logical: bool, varies: bool) -> str:
        """The text of `value` as a condition or as a number, and as a vector if `varies`."""
        if value.logical != logical:
            code = self._code(value.varies)
            text = code.as_condition(value.text) if logical else code.as_number(value.text)
            value = Value(text, logical, value.varies)
        if value.varies or not varies:
            return value.text
        if value not in self.spread:
            self.spread[value] = self._as_vector(value)
        return self.spread[value]

    def _as_vector(self, shared: Value) -> str:
        return self.shared.spread("i1" if shared.logical else "double", shared.text, VECTOR_LANES)

    def _value(self, x: Expr) -> Value:
        if x.op == "const" and x.logical:
            return Value("true" if x.value else "false", logical=True, varies=False)
        if x.op == "const":
            return Value(self.shared.constant(x.value), logical=False, varies=False)
        if x not in self.at_hand:
            self.at_hand[x] = self._load(x)
        return self.at_hand[x]

    def _address(self, x: Expr) -> str:
        offset = self.layout.offset(x)
        if not self.layout.varies(x):
            return self.shared.address("%workspace", offset)
        return self.varying.address("%bits" if self.layout.is_packed(x) else "%numbers", offset)

    def _load(self, x: Expr) -> Value:
        varies = self.layout.varies(x)
        code = self._code(varies)
        if self.layout.is_packed(x):
            return Value(code.unpacked(code.load("i8", self._address(x))), logical=True, varies=True)
        number = code.load(code.number, self._address(x))
        return Value(code.as_condition(number) if x.logical else number, x.logical, varies)

    def _store(self, x: Expr, value: Value) -> None:
        varies = self.layout.varies(x)
        code = self._code(varies)
        if self.layout.is_packed(x):
            code.store("i8", code.packed(self._operand(value, logical=True, varies=True)), self._address(x))
        else:
            code.store(code.number, self._operand(value, logical=False, varies=varies), self._address(x))
