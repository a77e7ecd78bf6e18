"""For lanes in step: take work out of a loop by doing it beforehand for both cases of a shared condition.

Suppose that `rate` and `active` vary between lanes and stay the same throughout a loop, and that the shared condition
`due` changes at each turn. Then `1 - where(due & active, rate, 0)` must be worked out at each turn, for each lane.
Written as `where(due, 1 - where(active, rate, 0), 1)` it has the same value, and the schedule can hoist all but the
last choice.
"""

from collections.abc import Iterator, Sequence

from attrs import evolve, frozen

from lifemodel.codegen.compiled.layout import varying_variables
from lifemodel.codegen.expr import FALSE, TRUE, ZERO, Expr, build, ordered
from lifemodel.codegen.program import Assign, Program, Statement, While
from lifemodel.codegen.schedule import schedule


def split_into_cases(program: Program, shared_inputs: Sequence[Expr] = ()) -> Program:
    """The same program, for lanes that share these inputs, by default those of its extent."""
    assignments = list(_assignments(program.body, depth=0))
    unsettled = {variable for assign, _ in assignments if not assign.settled for variable in assign.values}
    varying = varying_variables(schedule(program, masked=False), shared_inputs or program.extent)

    rewritten: dict[Assign, Assign] = {}
    for assign, depth in assignments:
        changing = unsettled.union(*(other.values for other, other_depth in assignments if other_depth >= depth))
        rewritten[assign] = _rewritten(assign, varying, changing) if depth else assign
    return evolve(program, body=_replaced(program.body, rewritten))


def _assignments(body: Sequence[Statement], depth: int) -> Iterator[tuple[Assign, int]]:
    """Each with the number of loops around it."""
    for statement in body:
        if isinstance(statement, While):
            yield from _assignments(statement.body, depth + 1)
        else:
            yield statement, depth


def _replaced(body: Sequence[Statement], rewritten: dict[Assign, Assign]) -> list[Statement]:
    statements: list[Statement] = []
    for statement in body:
        if isinstance(statement, Assign):
            statements.append(rewritten[statement])
        elif statement.rare:
            statements.append(statement)
        else:
            statements.append(evolve(statement, body=_replaced(statement.body, rewritten)))
    return statements


@frozen(eq=False)
class _Cases:
    """A value that is `if_true` or `if_false`, by a shared `condition`. Neither of the two changes within the loop."""

    condition: Expr
    if_true: Expr
    if_false: Expr


def _rewritten(assign: Assign, varying: set[Expr], changing: set[Expr]) -> Assign:
    """`changing` holds the variables that may change within the loop that `assign` is in."""
    cases: dict[Expr, _Cases] = {}
    new: dict[Expr, Expr] = {}
    for node in ordered(assign.values.values(), lambda node: not node.free.isdisjoint(changing)):
        if node.free.isdisjoint(varying):
            if node.logical:
                cases[node] = _Cases(node, TRUE, FALSE)
        elif (found := _cases_of(node, cases, changing)) is not None:
            cases[node] = found
            # Not through `build`, which would merge the two conditions again.
            new[node] = Expr("where", (found.condition, found.if_true, found.if_false), logical=node.logical)
        elif any(arg in new for arg in node.args):
            new[node] = _rebuilt(node, [new.get(arg, arg) for arg in node.args])
    return evolve(assign, values={variable: new.get(value, value) for variable, value in assign.values.items()})


def _cases_of(node: Expr, cases: dict[Expr, _Cases], changing: set[Expr]) -> _Cases | None:
    """None unless the node changes through one shared condition alone."""
    changing_args = [arg for arg in node.args if not arg.free.isdisjoint(changing)]
    # A position in a table may be valid only in the case that really holds.
    if node.op in ("var", "gather") or any(arg not in cases for arg in changing_args):
        return None
    conditions = {cases[arg].condition for arg in changing_args}
    if len(conditions) > 1:
        return None
    if_true = _rebuilt(node, [cases[arg].if_true if arg in cases else arg for arg in node.args])
    if_false = _rebuilt(node, [cases[arg].if_false if arg in cases else arg for arg in node.args])
    return _Cases(conditions.pop(), if_true, if_false)


def _rebuilt(node: Expr, args: list[Expr]) -> Expr:
    if node.op in ("mul", "div") and ZERO in args and any(arg.free for arg in args):
        # `build` would give 0, and so hide a NaN that the uncompiled program shows.
        return Expr(node.op, tuple(args))
    return build(node.op, *args)
