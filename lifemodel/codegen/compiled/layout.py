"""How a schedule is cut into parts, and where the values that pass from part to part are kept.

They are all in one stretch of memory, the *workspace*. A shared value takes one number there, and a varying one takes
a row, with a place for each lane of the bundle.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

from attrs import frozen

from lifemodel.codegen.expr import Expr
from lifemodel.codegen.program import Program, Statement, While
from lifemodel.codegen.schedule import Block, Loop, Schedule, blocks, schedule

# A processor with narrower registers takes two or four instructions for a vector, and is no slower for it.
VECTOR_LANES = 8
NUMBER_BYTES = 8
CACHE_LINE_BYTES = 64


@frozen
class Part:
    """Blocks with no loop between them. They become one function, which passes once over the lanes of a bundle.

    It may skip the lanes for which the condition `only_if` is false.
    """

    blocks: tuple[Block, ...]
    only_if: Expr | None

    @property
    def nodes(self) -> list[Expr]:
        return [node for block in self.blocks for node in block.nodes]


@frozen
class Repeat:
    """Run `body` while `mask` holds for any lane."""

    mask: Expr
    body: list["Part | Repeat"]


class Layout:
    """`shared_inputs` are the inputs that are the same in all the lanes of a bundle, which has at most `lanes`.

    The input `counter`, if there is one, rises by 1 from each lane of a bundle to the next.
    """

    def __init__(self, plan: Schedule, shared_inputs: Sequence[Expr], lanes: int, counter: Expr | None = None) -> None:
        self.plan = plan
        self.counter = counter
        self.lanes = lanes
        self.size = 0  # of the workspace so far, in bytes
        self.tables = [known for known in plan.knowns if known.op == "data"]
        self._offsets: dict[Expr, int] = {}
        self._inputs_and_outputs = {*plan.inputs, *plan.outputs}
        self._varying = varying_variables(plan, shared_inputs)
        self._times_used = Counter(blocks(plan.body))
        self.body = self._cut(plan.body, only_if=None)
        self.parts = list(dict.fromkeys(_parts(self.body)))
        self._readers = _readers(self.parts)
        # By its loop's mask, each part that does its varying work for several turns at once: see turns.py.
        self.put_off = {loop.mask: part for loop in _loops(self.body) if (part := self._part_to_put_off(loop))}

    def varies(self, x: Expr) -> bool:
        return not x.free.isdisjoint(self._varying)

    def is_packed(self, x: Expr) -> bool:
        """Whether `x` is kept as a bit for each lane, in a byte for each vector. All else is kept as numbers."""
        return x.logical and self.varies(x) and x not in self._inputs_and_outputs

    def is_read_outside(self, node: Expr, part: Part) -> bool:
        return any(reader != part for reader in self._readers.get(node, ()))

    def offset(self, x: Expr) -> int:
        """Where `x` is kept, in bytes from the start of the workspace. It gets its place when first asked for."""
        if x not in self._offsets:
            if not self.varies(x):
                length = NUMBER_BYTES
            elif self.is_packed(x):
                length = self.lanes // VECTOR_LANES
            else:
                # With no gap, rows would be a power of two apart and compete for the same lines of the cache.
                length = self.lanes * NUMBER_BYTES + CACHE_LINE_BYTES
            self._offsets[x] = self.reserve(length)
        return self._offsets[x]

    def reserve(self, length: int) -> int:
        """The offset of a new place of so many bytes."""
        start = self.size + -self.size % min(length, CACHE_LINE_BYTES)
        self.size = start + length
        return start

    def _part_to_put_off(self, loop: Repeat) -> Part | None:
        """The only part of a loop that has varying work, if no lane steers the loop and that work reads no table."""
        masks = [inner.mask for inner in _loops([loop])]
        if self.plan.masked or any(map(self.varies, masks)):
            return None
        working = [step for step in loop.body if isinstance(step, Part) and self._varying_work(step)]
        if len(working) != 1:
            return None
        (part,) = working
        reads_a_table = any(x.op in ("gather", "search") for x in self._varying_work(part))
        stands_elsewhere = any(self._times_used[block] > 1 for block in part.blocks)
        is_rare = any(block.rare for block in part.blocks)
        return None if reads_a_table or stands_elsewhere or is_rare else part

    def _varying_work(self, part: Part) -> list[Expr]:
        variables = [variable for block in part.blocks for variable in block.values]
        return [x for x in (*part.nodes, *variables) if self.varies(x)]

    def _cut(self, body: Sequence[Block | Loop], only_if: Expr | None) -> list[Part | Repeat]:
        steps: list[Part | Repeat] = []
        joined: list[Block] = []

        def end_part() -> None:
            if joined:
                steps.append(Part(tuple(joined), only_if))
                joined.clear()

        for step in body:
            if isinstance(step, Loop):
                end_part()
                can_skip = self.plan.masked and self.varies(step.mask)
                steps.append(Repeat(step.mask, self._cut(step.body, step.mask if can_skip else only_if)))
            elif self._times_used[step] > 1:
                # A part of its own is compiled once, however many places it stands at.
                end_part()
                steps.append(Part((step,), only_if))
            else:
                joined.append(step)
        end_part()
        return steps


def varying_variables(plan: Schedule, shared_inputs: Sequence[Expr]) -> set[Expr]:
    """The inputs that vary, and every variable that is ever set from one that varies."""
    varying = set(plan.inputs) - set(shared_inputs)
    assignments = [pair for block in blocks(plan.body) for pair in block.values.items()]
    while True:
        found = {variable for variable, value in assignments if not value.free.isdisjoint(varying)}
        if found <= varying:
            return varying
        varying |= found


def steering_inputs(program: Program) -> list[Expr]:
    """The inputs on which it depends how often a loop goes round. A rare loop does no harm to a lane that has left."""
    plan = schedule(program, masked=False)
    steering = set(_conditions_read(program.body))
    assignments = [pair for block in blocks(plan.body) for pair in block.values.items()]
    while True:
        found = set().union(*(value.free for variable, value in assignments if variable in steering))
        if found <= steering:
            return [x for x in plan.inputs if x in steering]
        steering |= found


def _conditions_read(body: Sequence[Statement]) -> Iterator[Expr]:
    for statement in body:
        if isinstance(statement, While) and not statement.rare:
            yield from statement.condition.free
            yield from _conditions_read(statement.body)


def _parts(body: Sequence[Part | Repeat]) -> Iterator[Part]:
    for step in body:
        if isinstance(step, Repeat):
            yield from _parts(step.body)
        else:
            yield step


def _loops(body: Sequence[Part | Repeat]) -> Iterator[Repeat]:
    for step in body:
        if isinstance(step, Repeat):
            yield step
            yield from _loops(step.body)


def _readers(parts: Sequence[Part]) -> dict[Expr, set[Part]]:
    """For each value, the parts with a block that reads it and does not work it out."""
    readers: dict[Expr, set[Part]] = {}
    for part in parts:
        for block in part.blocks:
            for value in block.reads():
                readers.setdefault(value, set()).add(part)
    return readers
