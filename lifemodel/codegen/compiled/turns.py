"""For lanes in step: several turns of a loop at once, so that a vector's values stay in the processor's registers.

At each turn the part does only its shared work, and notes the shared values that its varying work will need. It then
*catches up*: it loads a vector, takes it through all the turns noted, and stores it. A year of monthly steps thus reads
and writes memory once, and not twelve times. The arithmetic is the same, in the same order.

It also catches up whenever a shared condition changes, such as whether a premium is due. So all the turns taken at once
agree on those conditions, and the choices that hang on them are made before the first.
"""

from lifemodel.codegen.compiled.instructions import Instructions
from lifemodel.codegen.compiled.layout import NUMBER_BYTES, VECTOR_LANES, Layout, Part
from lifemodel.codegen.compiled.parts import PART_ARGUMENTS, PartWriter, Value
from lifemodel.codegen.expr import Expr

_MOST_TURNS = 16

# The workspace holds, at `counter`, the number of turns that are noted. Each number noted has a place for each turn,
# and each condition has one for them all.
_FUNCTIONS = """
define internal void @{name}({arguments}) nounwind {{
start:
%counter = getelementptr inbounds i8, ptr %workspace, i64 {counter}
%so_far = load i64, ptr %counter
%full = icmp eq i64 %so_far, {most_turns}
{shared}
br i1 {must_catch_up}, label %catch_up, label %note
catch_up:
call void @{catching_up}({arguments})
br label %note
note:
%turn = load i64, ptr %counter
%noted = getelementptr inbounds double, ptr %workspace, i64 %turn
{noting}
%turns = add i64 %turn, 1
store i64 %turns, ptr %counter
ret void
}}

define internal void @{catching_up}({arguments}) nounwind "min-legal-vector-width"="512" {{
start:
%counter = getelementptr inbounds i8, ptr %workspace, i64 {counter}
%turns = load i64, ptr %counter
store i64 0, ptr %counter
%none = icmp eq i64 %turns, 0
br i1 %none, label %finish, label %next_vector
next_vector:
%vector = phi i64 [0, %start], [%following, %end_of_vector]
%numbers = getelementptr inbounds {vector_type}, ptr %workspace, i64 %vector
%bits = getelementptr inbounds i8, ptr %workspace, i64 %vector
{before}
br label %next_turn
next_turn:
%turn = phi i64 [0, %next_vector], [%following_turn, %next_turn]
{carried}
%noted = getelementptr inbounds double, ptr %workspace, i64 %turn
{each_turn}
%following_turn = add nuw nsw i64 %turn, 1
%more_turns = icmp ult i64 %following_turn, %turns
br i1 %more_turns, label %next_turn, label %end_of_vector
end_of_vector:
{stores}
%following = add nuw nsw i64 %vector, 1
%more = icmp ult i64 %following, %vectors
br i1 %more, label %next_vector, label %finish
finish:
ret void
}}
"""


def catching_up(name: str) -> str:
    """The name of the function that does the varying work that the part `name` has put off."""
    return f"{name}_catch_up"


class TurnsWriter(PartWriter):
    """`varying` is in turn the work for a vector before its first turn, at each turn, and after its last."""

    def __init__(self, layout: Layout, part: Part) -> None:
        super().__init__(layout, part)
        self.each_turn = self.varying
        self.before = Instructions(VECTOR_LANES, self.serial_numbers)
        self.noting = Instructions(1, self.serial_numbers)
        self.must_catch_up = "%full"
        self.steady: set[Expr] = set()  # the varying nodes that are worked out before the first turn
        self.stores = Instructions(VECTOR_LANES, self.serial_numbers)
        self.variables_set = {variable for block in part.blocks for variable in block.values}
        self.own_nodes = set(part.nodes)
        # For each variable that passes from turn to turn: its name within a turn, and its value before the first.
        self.carried: dict[Expr, tuple[str, str]] = {}

    def function(self, name: str) -> str:
        to_keep = self._work()
        # All are made vectors within the turn, where the shared values noted for it are at hand.
        kept = {x: self._operand(value, x.logical, self.layout.varies(x)) for x, value in to_keep.items()}
        carried = []
        for x, (within_turn, at_first) in self.carried.items():
            kind = self.varying.condition if x.logical else self.varying.number
            carried.append(f"{within_turn} = phi {kind} [{at_first}, %next_vector], [{kept[x]}, %next_turn]")
        self.varying = self.stores
        for x, text in kept.items():
            self._store(x, Value(text, x.logical, self.layout.varies(x)))
        return _FUNCTIONS.format(
            name=name,
            catching_up=catching_up(name),
            arguments=PART_ARGUMENTS,
            counter=self.layout.reserve(NUMBER_BYTES),
            most_turns=_MOST_TURNS,
            vector_type=self.varying.number,
            shared="\n".join(self.shared.lines),
            must_catch_up=self.must_catch_up,
            noting="\n".join(self.noting.lines),
            before="\n".join(self.before.lines),
            carried="\n".join(carried),
            each_turn="\n".join(self.each_turn.lines),
            stores="\n".join(self.stores.lines),
        )

    def _work_out(self, node: Expr) -> Value:
        if self.layout.varies(node) and all(map(self._is_steady, node.args)):
            self.steady.add(node)
            self.varying = self.before
        value = super()._work_out(node)
        self.varying = self.each_turn
        return value

    def _is_steady(self, x: Expr) -> bool:
        """Whether it is the same in all the turns that are taken at once."""
        if not self.layout.varies(x):
            return x.logical or x.op == "const"
        return x in self.steady or (x not in self.variables_set and x not in self.own_nodes)

    def _load(self, x: Expr) -> Value:
        current, self.varying = self.varying, self.before
        loaded = super()._load(x)
        self.varying = current
        if not loaded.varies or x not in self.variables_set:
            return loaded
        within_turn = f"%carried{len(self.carried)}"
        self.carried[x] = within_turn, loaded.text
        return Value(within_turn, x.logical, varies=True)

    def _operand(self, value: Value, logical: bool, varies: bool) -> str:
        if varies and not value.varies and value.logical and not logical:
            # It must be noted as a condition, and so be steady, even where it serves as a number.
            return self.varying.as_number(super()._operand(value, logical=True, varies=True))
        return super()._operand(value, logical, varies)

    def _as_vector(self, shared: Value) -> str:
        is_constant = not shared.text.startswith("%")
        if is_constant:
            return self.before.spread("i1" if shared.logical else "double", shared.text, VECTOR_LANES)
        return self._noted_condition(shared.text) if shared.logical else self._noted_number(shared.text)

    def _noted_number(self, number: str) -> str:
        noting, turn = self.noting, self.each_turn
        place = self.layout.reserve(_MOST_TURNS * NUMBER_BYTES)
        noting.store("double", number, noting.address("%noted", place))
        return turn.spread("double", turn.load("double", turn.address("%noted", place)), VECTOR_LANES)

    def _noted_condition(self, condition: str) -> str:
        shared, noting, before = self.shared, self.noting, self.before
        place = self.layout.reserve(1)
        bit_for_each_lane = shared.result(f"sext i1 {condition} to i8")
        until_now = shared.load("i8", shared.address("%workspace", place))
        has_changed = shared.result(f"icmp ne i8 {bit_for_each_lane}, {until_now}")
        self.must_catch_up = shared.result(f"or i1 {self.must_catch_up}, {has_changed}")
        noting.store("i8", bit_for_each_lane, noting.address("%workspace", place))
        return before.unpacked(before.load("i8", before.address("%workspace", place)))
