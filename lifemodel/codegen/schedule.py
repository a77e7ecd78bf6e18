"""The order of a program's work: each expression is placed where it is worked out least often.

An expression that reads only inputs is worked out once, at the start. One that also reads `settled` variables is worked
out right after the last of them is set. Any other is worked out by the assignment that needs it.
"""

from collections.abc import Iterator, Sequence

from attrs import Factory, define, frozen

from lifemodel.codegen.expr import FALSE, TRUE, Expr, ordered, var, where
from lifemodel.codegen.program import Assign, Program, Statement, While


@define(eq=False)
class Block:
    """Work with no loop in it: work out `nodes` in order, then set the variables of `values` at once."""

    values: dict[Expr, Expr] = Factory(dict)
    nodes: list[Expr] = Factory(list)
    rare: bool = False

    def reads(self) -> set[Expr]:
        """What it needs from elsewhere."""
        operands = {arg for node in self.nodes for arg in node.args}
        return operands.union(self.values.values()).difference(self.nodes)


@frozen(eq=False)
class Loop:
    """Repeat `body` while `mask` holds for any lane. The mask is a variable: whether the lane is still in the loop."""

    mask: Expr
    body: list["Block | Loop"]


@frozen
class Schedule:
    """`knowns` are the user's numbers and tables that it reads, and what follows from them alone."""

    body: list[Block | Loop]
    inputs: list[Expr]
    knowns: list[Expr]
    outputs: tuple[Expr, ...]
    masked: bool


def blocks(body: Sequence[Block | Loop]) -> Iterator[Block]:
    """Every block, at each place where it stands."""
    for step in body:
        if isinstance(step, Loop):
            yield from blocks(step.body)
        else:
            yield step


def schedule(program: Program, masked: bool) -> Schedule:
    """`masked` is for lanes that run side by side: one that has left a loop keeps its values while others go on."""
    scheduler = _Scheduler(masked)
    body = [scheduler.hoisting_blocks[0], *scheduler.lay_out(program.body, TRUE)]
    _drop_unread_variables(body, {*program.outputs, *scheduler.masks})

    inputs: dict[Expr, None] = {}
    knowns: dict[Expr, None] = {}
    already_set: set[Expr] = set()
    # Rare blocks come last, and so find all that the others have had hoisted.
    for block in sorted(dict.fromkeys(blocks(body)), key=lambda block: block.rare):
        for node in scheduler.still_to_place(block):
            if node.args:
                scheduler.place(node, block)
                knowns.update((arg, None) for arg in node.args if not arg.free)
            elif node not in already_set:
                inputs[node] = None
        knowns.update((value, None) for value in block.values.values() if not value.free)
        already_set.update(block.values)
    inputs.update((output, None) for output in program.outputs if output not in already_set)
    users_knowns = [known for known in knowns if known.op != "const"]
    return Schedule(body, list(inputs), users_knowns, program.outputs, masked)


def _drop_unread_variables(body: Sequence[Block | Loop], needed: set[Expr]) -> None:
    read = set(needed)
    for block in blocks(body):
        for value in block.values.values():
            read |= value.free
    for block in blocks(body):
        block.values = {variable: value for variable, value in block.values.items() if variable in read}


class _Scheduler:
    """To *hoist* an expression is to work it out ahead of the assignment that needs it, outside some loop."""

    def __init__(self, masked: bool) -> None:
        self.masked = masked
        self.masks: list[Expr] = []
        # Where hoisted expressions go: one block at the start, then one after each settled assignment.
        self.hoisting_blocks = [Block()]
        self._settled_before: dict[Expr, int] = {}  # the rank of the hoisting block that follows the variable
        self._changing: set[Expr] = set()  # the variables that are set and not settled
        self._hoisted: set[Expr] = set()
        self._block_of: dict[Assign, Block] = {}

    def lay_out(self, body: Sequence[Statement], mask: Expr) -> list[Block | Loop]:
        """Blocks and loops for the lanes where `mask` holds. The blocks have no nodes yet."""
        steps: list[Block | Loop] = []
        for statement in body:
            if isinstance(statement, While):
                steps += self._loop(statement, mask)
            else:
                steps += self._assignment(statement, mask)
        return steps

    def _loop(self, loop: While, outer_mask: Expr) -> list[Block | Loop]:
        mask = var(f"in_loop{len(self.masks)}", logical=True)
        self.masks.append(mask)
        self._changing.add(mask)
        still_in = mask if self.masked else TRUE
        body = self.lay_out(loop.body, still_in)
        if loop.rare:
            for block in blocks(body):
                block.rare = True
        enter = Block({mask: outer_mask & loop.condition})
        go_round_again = Block({mask: FALSE if loop.rare else still_in & loop.condition})
        return [enter, Loop(mask, [*body, go_round_again])]

    def _assignment(self, assign: Assign, mask: Expr) -> list[Block | Loop]:
        if assign not in self._block_of:
            applies = TRUE if assign.settled or assign.scratch else mask
            changes = {x: where(applies, value, x) for x, value in assign.values.items() if value is not x}
            self._block_of[assign] = Block(changes)
        block = self._block_of[assign]
        if not assign.settled:
            self._changing.update(block.values)
            return [block]
        self._settled_before.update(dict.fromkeys(block.values, len(self.hoisting_blocks)))
        self.hoisting_blocks.append(Block())
        return [block, self.hoisting_blocks[-1]]

    def still_to_place(self, block: Block) -> list[Expr]:
        """The variables and operations under the block's values, but for those that are hoisted already."""
        return ordered(block.values.values(), lambda node: bool(node.free) and node not in self._hoisted)

    def place(self, node: Expr, needed_by: Block) -> None:
        if needed_by.rare or not node.free.isdisjoint(self._changing):
            needed_by.nodes.append(node)
        else:
            rank = max(self._settled_before.get(variable, 0) for variable in node.free)
            self.hoisting_blocks[rank].nodes.append(node)
            self._hoisted.add(node)
