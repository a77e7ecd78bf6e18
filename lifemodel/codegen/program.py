"""A program over lanes: assignments and loops, with every expression placed where it changes least often."""

from collections.abc import Iterator, Sequence

from attrs import Factory, define, field, frozen

from lifemodel.codegen.expr import FALSE, TRUE, Expr, ordered, var, where


@frozen(eq=False)
class Assign:
    """Set these variables at once. The same object may stand at several places.

    `settled` variables are set nowhere else, so all that depends on them alone is computed right here.
    `scratch` ones are not read again by a lane that has left the loop.
    """

    values: dict[Expr, Expr]
    settled: bool = False
    scratch: bool = False


@frozen(eq=False)
class While:
    """With `rare`, the body runs at most once, and nothing is worked out ahead for it."""

    condition: Expr
    body: Sequence["Assign | While"]
    rare: bool = False


Statement = Assign | While


@frozen(eq=False, slots=False)
class Program:
    """`extent` names the two inputs between which a lane runs.

    `in_step` is a condition, and the same program for lanes that meet it: given the same extent, those take the
    same turns, so a compiler can work out their dates once for all.
    """

    body: Sequence[Statement]
    outputs: tuple[Expr, ...]
    extent: tuple[Expr, Expr]
    heavy: bool = False  # whether each policy brings thousands of lanes
    in_step: tuple[Expr, "Program"] | None = None
    translations: dict[str, object] = field(factory=dict, init=False)


@define(eq=False)
class Block:
    """Straight-line work: compute `nodes` in order, then set `values`."""

    values: dict[Expr, Expr] = Factory(dict)
    nodes: list[Expr] = Factory(list)
    rare: bool = False


@frozen(eq=False)
class Loop:
    """Repeat `body` while `mask` holds for any lane."""

    mask: Expr
    body: list["Block | Loop"]


@frozen
class Schedule:
    body: list[Block | Loop]
    inputs: list[Expr]
    knowns: list[Expr]
    outputs: tuple[Expr, ...]


def blocks(body: Sequence[Block | Loop]) -> Iterator[Block]:
    for step in body:
        if isinstance(step, Loop):
            yield from blocks(step.body)
        else:
            yield step


def schedule(program: Program, masked: bool) -> Schedule:
    """Lay a program out in blocks. If `masked`, lanes run side by side, and one that has left a loop stays as it is."""
    homes, made, masks = [Block()], dict[Assign, Block](), set[Expr]()
    home_of: dict[Expr, int | None] = {}

    def lay(body: Sequence[Statement], mask: Expr) -> list[Block | Loop]:
        steps: list[Block | Loop] = []
        for statement in body:
            if isinstance(statement, While):
                inner = var(f"go{len(masks)}", logical=True)
                masks.add(inner)
                again = inner if masked else TRUE
                laid = lay(statement.body, again)
                for block in blocks(laid):
                    block.rare |= statement.rare
                laid.append(Block({inner: FALSE if statement.rare else again & statement.condition}))
                steps += [Block({inner: mask & statement.condition}), Loop(inner, laid)]
                home_of[inner] = None
                continue
            if statement not in made:
                keep = TRUE if statement.settled or statement.scratch else mask
                made[statement] = Block({x: where(keep, e, x) for x, e in statement.values.items() if e is not x})
            steps.append(made[statement])
            home_of.update(dict.fromkeys(made[statement].values, len(homes) if statement.settled else None))
            if statement.settled:
                homes.append(Block())
                steps.append(homes[-1])
        return steps

    body = [homes[0], *lay(program.body, TRUE)]
    read = masks.union(program.outputs, *(value.free for block in blocks(body) for value in block.values.values()))
    for block in blocks(body):
        block.values = {x: value for x, value in block.values.items() if x in read}
    hoisted: set[Expr] = set()
    inputs: dict[Expr, None] = {}
    knowns: dict[Expr, None] = {}
    assigned: set[Expr] = set()
    # Rare blocks come last, and so find all that the others have had hoisted.
    for block in sorted(dict.fromkeys(blocks(body)), key=lambda block: block.rare):
        for node in ordered(block.values.values(), lambda node: bool(node.free) and node not in hoisted):
            knowns.update((arg, None) for arg in node.args if not arg.free)
            places = [home_of.get(x, 0) for x in node.free]
            if not node.args:
                if node not in assigned:
                    inputs[node] = None
            elif None in places or block.rare:
                block.nodes.append(node)
            else:
                homes[max(place or 0 for place in places)].nodes.append(node)
                hoisted.add(node)
        knowns.update((value, None) for value in block.values.values() if not value.free)
        assigned.update(block.values)
    inputs.update((x, None) for x in program.outputs if x not in assigned)
    return Schedule(body, list(inputs), [known for known in knowns if known.op != "const"], program.outputs)
