"""A schedule in LLVM's language: a function for each part, and `run`, which takes each bundle through them.

The text holds none of the user's numbers or tables, so it stays the same when they change.
"""

from collections.abc import Sequence
from itertools import count

from lifemodel.codegen.compiled import primitives
from lifemodel.codegen.compiled.instructions import Instructions
from lifemodel.codegen.compiled.layout import NUMBER_BYTES, VECTOR_LANES, Layout, Part, Repeat
from lifemodel.codegen.compiled.parts import PAIR_BYTES, PART_ARGUMENTS, PartWriter
from lifemodel.codegen.compiled.turns import TurnsWriter, catching_up
from lifemodel.codegen.expr import Expr

# Bundle b is made of the lanes order[bounds[b, 0]:bounds[b, 1]].
# `outputs` has a row of `total` numbers for each output.
_RUN = """
define void @run(ptr %order, ptr %bounds, i64 %bundles, ptr %inputs, ptr %tables, ptr %workspace, ptr %outputs,
                 i64 %total) nounwind {{
start:
br label %next_bundle
next_bundle:
%bundle = phi i64 [0, %start], [%following, %end_of_bundle]
%following = add i64 %bundle, 1
%first_at = getelementptr [2 x i64], ptr %bounds, i64 %bundle
%end_at = getelementptr i64, ptr %first_at, i64 1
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


def write(layout: Layout) -> str:
    names = {part: f"part{i}" for i, part in enumerate(layout.parts)}
    functions = []
    for part, name in names.items():
        writer = TurnsWriter if part in layout.put_off.values() else PartWriter
        functions.append(writer(layout, part).function(name))
    functions += [_RunWriter(layout, names).function(), _COPY_IN, _COPY_OUT]
    if any(node.op == "search" for part in layout.parts for node in part.nodes):
        functions += [primitives.search_function(1), primitives.search_function(VECTOR_LANES)]
    return "".join(functions)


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
            pair = code.address("%inputs", i * PAIR_BYTES)
            places = "%places" if layout.varies(x) else "1"
            code.do(f"call void @copy_in(ptr {pair}, ptr %lanes, i64 %last, ptr {self._address(x)}, i64 {places})")
        self._call(layout.body, behind=None)
        for i, x in enumerate(layout.plan.outputs):
            column = code.address("%outputs", code.result(f"mul i64 %total, {i * NUMBER_BYTES}"))
            stride = NUMBER_BYTES if layout.varies(x) else 0
            code.do(f"call void @copy_out(ptr {self._address(x)}, i64 {stride}, ptr %lanes, i64 %count, ptr {column})")
        return _RUN.format(width=VECTOR_LANES, body="\n".join(code.lines))

    def _address(self, x: Expr) -> str:
        return self.code.address("%workspace", self.layout.offset(x))

    def _call(self, body: Sequence[Part | Repeat], behind: Part | None) -> None:
        """`behind` is the part of `body` whose varying work is put off. It catches up before any inner loop runs."""
        code = self.code
        for step in body:
            if isinstance(step, Part):
                code.do(f"call void @{self.names[step]}({PART_ARGUMENTS})")
                continue
            loop = next(self.loop_numbers)
            code.do(f"br label %test{loop}")
            code.do(f"test{loop}:")
            code.do(f"br i1 {self._holds_for_any_lane(step.mask)}, label %repeat{loop}, label %after{loop}")
            code.do(f"repeat{loop}:")
            self._catch_up(behind)
            put_off = self.layout.put_off.get(step.mask)
            self._call(step.body, behind=put_off)
            code.do(f"br label %test{loop}")
            code.do(f"after{loop}:")
            self._catch_up(put_off)

    def _catch_up(self, part: Part | None) -> None:
        if part is not None:
            self.code.do(f"call void @{catching_up(self.names[part])}({PART_ARGUMENTS})")

    def _holds_for_any_lane(self, mask: Expr) -> str:
        code = self.code
        if not self.layout.varies(mask):
            return code.as_condition(code.load("double", self._address(mask)))
        # A mask starts false, and its loop only ends once it is false again. So the vectors that a short bundle
        # does not use, and those that a part skips, hold no stale bit.
        whole_row = f"i{self.layout.lanes}"
        return code.result(f"icmp ne {whole_row} {code.load(whole_row, self._address(mask))}, 0")
