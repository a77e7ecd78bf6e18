"""A schedule in LLVM's language: a function for each part, and `run`, which takes each bundle through them.

The text holds none of the user's numbers or tables, so it stays the same when they change.
"""

from collections.abc import Sequence
from itertools import count

from attrs import frozen

from lifemodel.codegen.compiled import primitives
from lifemodel.codegen.compiled.instructions import Instructions
from lifemodel.codegen.compiled.layout import NUMBER_BYTES, VECTOR_LANES, Layout, Part, Repeat
from lifemodel.codegen.expr import Expr

# `inputs` and `tables` are lists of pairs of integers: an address, then a stride or a length.
_PAIR_BYTES = 16
_PART_ARGUMENTS = "ptr %workspace, ptr %tables, i64 %vectors"

# Bundle b is made of the lanes order[bounds[b]:bounds[b + 1]]. `outputs` has a row of `total` numbers for each output.
_RUN = """
define void @run(ptr %order, ptr %bounds, i64 %bundles, ptr %inputs, ptr %tables, ptr %workspace, ptr %outputs,
                 i64 %total) nounwind {{
start:
br label %next_bundle
next_bundle:
%bundle = phi i64 [0, %start], [%following, %end_of_bundle]
%following = add i64 %bundle, 1
%first_at = getelementptr i64, ptr %bounds, i64 %bundle
%end_at = getelementptr i64, ptr %bounds, i64 %following
%first = load i64, ptr %first_at
%end = load i64, ptr %end_at
%lanes = getelementptr i64, ptr %order, i64 %first
%count = sub i64 %end, %first
%last = sub i64 %count, 1
%last_vector = udiv i64 %last, {width}
%vectors = add i64 %last_vector, 1
%places = mul i64 %vectors, {width}
{body}
br label %end_of_bundle
end_of_bundle:
%more = icmp ult i64 %following, %bundles
br i1 %more, label %next_bundle, label %finish
finish:
ret void
}}
"""

# The last lane stands in for those that the last vector lacks. An input that is one number has a stride of 0.
_COPY_IN = """
define internal void @copy_in(ptr %input, ptr %lanes, i64 %last, ptr %row, i64 %places) nounwind {
start:
%column = load ptr, ptr %input
%stride_at = getelementptr i64, ptr %input, i64 1
%stride = load i64, ptr %stride_at
br label %copy
copy:
%place = phi i64 [0, %start], [%next, %copy]
%filled = call i64 @llvm.umin.i64(i64 %place, i64 %last)
%lane_at = getelementptr i64, ptr %lanes, i64 %filled
%lane = load i64, ptr %lane_at
%offset = mul i64 %lane, %stride
%from = getelementptr i8, ptr %column, i64 %offset
%to = getelementptr double, ptr %row, i64 %place
%value = load double, ptr %from, align 1
store double %value, ptr %to
%next = add i64 %place, 1
%more = icmp ult i64 %next, %places
br i1 %more, label %copy, label %finish
finish:
ret void
}
"""

# An output that is shared has a stride of 0.
_COPY_OUT = """
define internal void @copy_out(ptr %row, i64 %stride, ptr %lanes, i64 %count, ptr %column) nounwind {
start:
br label %copy
copy:
%place = phi i64 [0, %start], [%next, %copy]
%lane_at = getelementptr i64, ptr %lanes, i64 %place
%lane = load i64, ptr %lane_at
%offset = mul i64 %place, %stride
%from = getelementptr i8, ptr %row, i64 %offset
%to = getelementptr double, ptr %column, i64 %lane
%value = load double, ptr %from
store double %value, ptr %to
%next = add i64 %place, 1
%more = icmp ult i64 %next, %count
br i1 %more, label %copy, label %finish
finish:
ret void
}
"""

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


def write(layout: Layout) -> str:
    names = {part: f"part{i}" for i, part in enumerate(layout.parts)}
    functions = [_PartWriter(layout, part).function(name) for part, name in names.items()]
    functions += [_RunWriter(layout, names).function(), _COPY_IN, _COPY_OUT]
    if any(node.op == "search" for part in layout.parts for node in part.nodes):
        functions += [primitives.search_function(1), primitives.search_function(VECTOR_LANES)]
    return "".join(functions)


@frozen
class _Value:
    """An operand, with what it holds: a condition or a number, for each lane of a vector or once for all."""

    text: str
    logical: bool
    varies: bool


class _PartWriter:
    """Shared values are worked out once, and then a loop over the vectors works out the varying ones."""

    def __init__(self, layout: Layout, part: Part) -> None:
        self.layout = layout
        self.part = part
        serial_numbers = count()
        self.shared = Instructions(1, serial_numbers)
        self.varying = Instructions(VECTOR_LANES, serial_numbers)
        self.at_hand: dict[Expr, _Value] = {}
        self.spread: dict[_Value, str] = {}

    def function(self, name: str) -> str:
        to_keep: dict[Expr, _Value] = {}
        for block in self.part.blocks:
            for node in block.nodes:
                self.at_hand[node] = self._work_out(node)
                if self.layout.is_read_outside(node, self.part):
                    to_keep[node] = self.at_hand[node]
            new_values = {variable: self._value(value) for variable, value in block.values.items()}
            self.at_hand |= new_values
            to_keep |= new_values
        # Storing comes last, for until then a variable's old value may still be loaded.
        for x, value in to_keep.items():
            self._store(x, value)

        shared = "\n".join(self.shared.lines)
        if not self.varying.lines:
            return _SHARED_PART.format(name=name, arguments=_PART_ARGUMENTS, shared=shared)
        varying = "\n".join([*self._skip_idle_vector(), *self.varying.lines])
        return _PART.format(
            name=name, arguments=_PART_ARGUMENTS, shared=shared, varying=varying, vector_type=self.varying.number
        )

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

    def _work_out(self, node: Expr) -> _Value:
        if node.op == "gather" and (start := self._start_of_run(node.args[1])) is not None:
            return self._consecutive(node.args[0], start)
        operands = [self._value(arg) for arg in node.args if arg.op != "data"]
        varies = any(operand.varies for operand in operands)
        code = self._code(varies)
        if node.op == "where":
            condition = self._operand(operands[0], logical=True, varies=varies)
            then, otherwise = (self._operand(operand, node.logical, varies) for operand in operands[1:])
            text = code.select(condition, then, otherwise, code.condition if node.logical else code.number)
            return _Value(text, node.logical, varies)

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
        return _Value(text, node.logical, varies)

    def _start_of_run(self, position: Expr) -> Expr | None:
        """If a position is a shared one plus the counter, the shared one."""
        if position.op != "add" or position.args[1] is not self.layout.counter or position not in self.part.nodes:
            return None
        return None if self.layout.varies(position.args[0]) else position.args[0]

    def _consecutive(self, table: Expr, start: Expr) -> _Value:
        """The entries at `start` plus each lane's counter. They are side by side, and are loaded at once."""
        assert self.layout.counter is not None
        shared, varying = self.shared, self.varying
        first_counter = shared.load("double", shared.address("%workspace", self.layout.offset(self.layout.counter)))
        first = shared.arithmetic("fadd", self._value(start).text, first_counter)
        position = shared.result(f"fptosi double {first} to i64")
        run = shared.result(f"getelementptr double, ptr {self._table(table)[0]}, i64 {position}")
        address = varying.result(f"getelementptr {varying.number}, ptr {run}, i64 %vector")
        return _Value(varying.result(f"load {varying.number}, ptr {address}, align 8"), logical=False, varies=True)

    def _table(self, table: Expr) -> tuple[str, str]:
        """Its address and its length."""
        code, offset = self.shared, self.layout.tables.index(table) * _PAIR_BYTES
        address = code.load("ptr", code.address("%tables", offset))
        length = code.load("i64", code.address("%tables", offset + _PAIR_BYTES // 2))
        return address, code.result(f"trunc i64 {length} to i32")

    def _operand(self, value: _Value, logical: bool, varies: bool) -> str:
        """The text of `value` as a condition or as a number, and as a vector if `varies`."""
        if value.logical != logical:
            code = self._code(value.varies)
            text = code.as_condition(value.text) if logical else code.as_number(value.text)
            value = _Value(text, logical, value.varies)
        if value.varies or not varies:
            return value.text
        if value not in self.spread:
            self.spread[value] = self.shared.spread("i1" if logical else "double", value.text, VECTOR_LANES)
        return self.spread[value]

    def _value(self, x: Expr) -> _Value:
        if x.op == "const" and x.logical:
            return _Value("true" if x.value else "false", logical=True, varies=False)
        if x.op == "const":
            return _Value(self.shared.constant(x.value), logical=False, varies=False)
        if x not in self.at_hand:
            self.at_hand[x] = self._load(x)
        return self.at_hand[x]

    def _address(self, x: Expr) -> str:
        offset = self.layout.offset(x)
        if not self.layout.varies(x):
            return self.shared.address("%workspace", offset)
        return self.varying.address("%bits" if self.layout.is_packed(x) else "%numbers", offset)

    def _load(self, x: Expr) -> _Value:
        varies = self.layout.varies(x)
        code = self._code(varies)
        if self.layout.is_packed(x):
            return _Value(code.unpacked(code.load("i8", self._address(x))), logical=True, varies=True)
        number = code.load(code.number, self._address(x))
        return _Value(code.as_condition(number) if x.logical else number, x.logical, varies)

    def _store(self, x: Expr, value: _Value) -> None:
        varies = self.layout.varies(x)
        code = self._code(varies)
        if self.layout.is_packed(x):
            code.store("i8", code.packed(self._operand(value, logical=True, varies=True)), self._address(x))
        else:
            code.store(code.number, self._operand(value, logical=False, varies=varies), self._address(x))


class _RunWriter:
    """For one bundle: copy the inputs into the workspace, call the parts, and copy the outputs out."""

    def __init__(self, layout: Layout, names: dict[Part, str]) -> None:
        self.layout = layout
        self.names = names
        self.code = Instructions(1, count())
        self.loop_numbers = count()

    def function(self) -> str:
        code, layout = self.code, self.layout
        for i, x in enumerate(layout.plan.inputs):
            pair = code.address("%inputs", i * _PAIR_BYTES)
            places = "%places" if layout.varies(x) else "1"
            code.do(f"call void @copy_in(ptr {pair}, ptr %lanes, i64 %last, ptr {self._address(x)}, i64 {places})")
        self._call(layout.body)
        for i, x in enumerate(layout.plan.outputs):
            column = code.address("%outputs", code.result(f"mul i64 %total, {i * NUMBER_BYTES}"))
            stride = NUMBER_BYTES if layout.varies(x) else 0
            code.do(f"call void @copy_out(ptr {self._address(x)}, i64 {stride}, ptr %lanes, i64 %count, ptr {column})")
        return _RUN.format(width=VECTOR_LANES, body="\n".join(code.lines))

    def _address(self, x: Expr) -> str:
        return self.code.address("%workspace", self.layout.offset(x))

    def _call(self, body: Sequence[Part | Repeat]) -> None:
        code = self.code
        for step in body:
            if isinstance(step, Part):
                code.do(f"call void @{self.names[step]}({_PART_ARGUMENTS})")
                continue
            loop = next(self.loop_numbers)
            code.do(f"br label %test{loop}")
            code.do(f"test{loop}:")
            code.do(f"br i1 {self._holds_for_any_lane(step.mask)}, label %repeat{loop}, label %after{loop}")
            code.do(f"repeat{loop}:")
            self._call(step.body)
            code.do(f"br label %test{loop}")
            code.do(f"after{loop}:")

    def _holds_for_any_lane(self, mask: Expr) -> str:
        code = self.code
        if not self.layout.varies(mask):
            return code.as_condition(code.load("double", self._address(mask)))
        # A mask starts false, and its loop only ends once it is false again. So the vectors that a short bundle
        # does not use, and those that a part skips, hold no stale bit.
        whole_row = f"i{self.layout.lanes}"
        return code.result(f"icmp ne {whole_row} {code.load(whole_row, self._address(mask))}, 0")
