"""The source of a program for numba.

Every variable that differs between lanes is a row of the work array `w`, and each run of straight-line work is
one loop over a block of lanes. Numbers that all lanes share are in `u`, and are worked out before the loop.
"""

from collections.abc import Iterator, Sequence
from itertools import count

from attrs import frozen

from lifemodel.codegen.expr import Expr
from lifemodel.codegen.program import Block, Loop, Schedule, blocks

# Lanes in step share their scalar work, so they go in larger blocks.
LANES, LANES_IN_STEP = 128, 256

_CODE = {
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "div": "{} / {}",
    "neg": "-{}",
    "pow": "{} ** {}",
    "exp": "exp({})",
    "log": "log({})",
    "sqrt": "sqrt({})",
    "floor": "floor({})",
    "abs": "abs({})",
    "min": "select({0} < {1}, {0}, {1})",
    "max": "select({0} > {1}, {0}, {1})",
    "lt": "{} < {}",
    "le": "{} <= {}",
    "eq": "{} == {}",
    "and": "{} & {}",
    "or": "{} | {}",
    "not": "not {}",
    "where": "select({}, {}, {})",
    "gather": "d[uint64({0} + {1})]",
    "search": "search(d, {0}, {0}_count, {1})",
}
# These have no vector form. They get loops of their own, so as not to hold the rest back.
_ONE_BY_ONE = {"pow", "gather", "search"}

_HEAD = """\
from numba import njit, uint64
from numpy import floor, inf, nan, sqrt

from lifemodel.codegen.compiled.primitives import exp, log, search, select, widest_vectors

part = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)
"""
_RUN = """
@part
def any_lane(w, row):
    found = 0
    for p in range({lanes}):
        found += w[uint64(row + p)] != 0.0
    return found > 0

def run(order, columns, rows, shared, w, u, d, out):
    for first in range(0, len(order), {lanes}):
        for i in range(len(rows)):
            if rows[i] < 0:
                for p in range({lanes}):
                    w[uint64(i * {stride} + p)] = shared[i]
            else:
                for p in range({lanes}):
                    w[uint64(i * {stride} + p)] = columns[uint64(rows[i]), order[uint64(first + p)]]
{body}
        for p in range({lanes}):
            lane = order[uint64(first + p)]
{results}
"""


@frozen
class Source:
    text: str
    shared: int  # the length of `u`, which starts with two cells for each known
    work: int  # the length of `w`


@frozen(eq=False)
class _Value:
    """One result inside a run of blocks: read from `cell`, or computed in `phase` (0 is before the loops)."""

    name: str
    logical: bool
    phase: int
    cell: str = ""
    op: str = ""
    args: tuple["_Value", ...] = ()


class _Writer:
    def __init__(self, plan: Schedule, uniform: Sequence[Expr]) -> None:
        self.lanes = LANES_IN_STEP if uniform else LANES
        # Rows a power of two apart would compete for the same lines of the cache.
        self.stride = self.lanes + 8
        self.plan, self.serial, self.parts = plan, count(), list[str]()
        self.rows: dict[object, int] = {x: row for row, x in enumerate(plan.inputs)}
        self.cells: dict[object, int] = {known: 2 * i for i, known in enumerate(plan.knowns)}
        self.free_cell = count(2 * len(plan.knowns))
        every = list(blocks(plan.body))
        self.repeated = {block for block in every if every.count(block) > 1}
        self.varying = set(plan.inputs) - set(uniform)
        settings = [pair for block in every for pair in block.values.items()]
        while new := {x for x, value in settings if value.free & self.varying} - self.varying:
            self.varying |= new
        self.runs = list(dict.fromkeys(self._runs(plan.body)))
        self.readers: dict[Expr, set[tuple[Block, ...]]] = {}
        for run in self.runs:
            for block in run:
                for arg in (*(arg for node in block.nodes for arg in node.args), *block.values.values()):
                    if arg not in block.nodes:
                        self.readers.setdefault(arg, set()).add(run)
        self.names = {run: self._part(run) for run in self.runs}

    def _split(self, body: Sequence[Block | Loop]) -> Iterator[tuple[Block, ...] | Loop]:
        run: tuple[Block, ...] = ()
        for step in body:
            if isinstance(step, Block) and step not in self.repeated:
                run += (step,)
                continue
            yield from [run] * bool(run)
            yield step if isinstance(step, Loop) else (step,)
            run = ()
        yield from [run] * bool(run)

    def _runs(self, body: Sequence[Block | Loop]) -> Iterator[tuple[Block, ...]]:
        for step in self._split(body):
            yield from self._runs(step.body) if isinstance(step, Loop) else [step]

    def row(self, key: object) -> int:
        return self.rows.setdefault(key, len(self.rows)) * self.stride

    def cell(self, x: Expr) -> str:
        if not x.free.isdisjoint(self.varying):
            return f"w[{self.row(x)} + p]"
        if x not in self.cells:
            self.cells[x] = next(self.free_cell)
        return f"u[{self.cells[x]}]"

    def _part(self, run: tuple[Block, ...]) -> str:
        current: dict[Expr, _Value] = {}
        values: list[_Value] = []
        stores: dict[str, _Value] = {}

        def of(x: Expr) -> _Value:
            if x not in current:
                literal = x.op == "const"
                cell = "" if literal else self.cell(x)
                name = f"({x.value!r})" if literal else f"v{next(self.serial)}"
                current[x] = _Value(name, x.logical, int(cell.startswith("w")), cell)
            return current[x]

        for block in run:
            for node in block.nodes:
                args = tuple(map(of, node.args))
                phase = max(arg.phase for arg in args)
                # Odd phases are vector loops, even ones go lane by lane.
                phase += phase > 0 and phase % 2 == (node.op in _ONE_BY_ONE)
                current[node] = _Value(f"v{next(self.serial)}", node.logical, phase, op=node.op, args=args)
                values.append(current[node])
                if self.readers.get(node, set()) - {run}:
                    stores[self.cell(node)] = current[node]
            changes = {x: of(value) for x, value in block.values.items()}
            current |= changes
            stores |= {self.cell(x): value for x, value in changes.items()}
        name = f"part{len(self.parts)}"
        lines = ["widest_vectors()", *self._lines(values, stores, [v for v in current.values() if v.cell])]
        self.parts.append(f"\n@part\ndef {name}(w, u, d):\n" + "".join(f"    {line}\n" for line in lines))
        return name

    def _lines(self, values: list[_Value], stores: dict[str, _Value], loads: list[_Value]) -> Iterator[str]:
        needed = dict.fromkeys([*loads, *(arg for value in values for arg in value.args), *stores.values()])
        for value in (value for value in needed if value.cell and not value.phase):
            yield _load(value, value.cell)
        for value in dict.fromkeys(value.args[0] for value in values if value.op == "search"):
            yield f"{value.name}_count = {value.cell[:-1]} + 1]"
        yield from (_compute(value) for value in values if not value.phase)
        yield from (_store(cell, value) for cell, value in stores.items() if cell.startswith("u"))
        late = {cell: value for cell, value in stores.items() if cell.startswith("w")}
        last = max([int(bool(late)), *(value.phase for value in values)])
        reads = {
            phase: [arg for value in values if value.phase == phase for arg in value.args]
            for phase in range(1, last + 1)
        }
        reads[last] = reads.get(last, []) + list(late.values())
        carried = dict.fromkeys(
            arg for phase, args in reads.items() for arg in args if arg.op and 0 < arg.phase < phase
        )
        cells = {value: f"w[{self.row(('carried', i))} + p]" for i, value in enumerate(carried)}
        for phase in range(1, last + 1):
            earlier = (v for v in dict.fromkeys(reads[phase]) if v.phase and (v.cell or v.phase < phase))
            body = [_load(value, value.cell or cells[value]) for value in earlier]
            body += [_compute(value) for value in values if value.phase == phase]
            body += [_store(cell, value) for value, cell in cells.items() if value.phase == phase]
            body += [_store(cell, value) for cell, value in late.items() if phase == last]
            if body:
                yield f"for p in range({self.lanes}):"
                yield from (f"    {line}" for line in body)

    def calls(self, body: Sequence[Block | Loop]) -> Iterator[str]:
        for step in self._split(body):
            if isinstance(step, Loop):
                varying = step.mask in self.varying
                yield f"while {f'any_lane(w, {self.row(step.mask)})' if varying else self.cell(step.mask) + ' != 0.0'}:"
                yield from (f"    {line}" for line in self.calls(step.body))
            else:
                yield f"{self.names[step]}(w, u, d)"


def _load(value: _Value, cell: str) -> str:
    return f"{value.name} = {cell}{' != 0.0' * value.logical}"


def _store(cell: str, value: _Value) -> str:
    return f"{cell} = select({value.name}, 1.0, 0.0)" if value.logical else f"{cell} = {value.name}"


def _compute(value: _Value) -> str:
    return f"{value.name} = {_CODE[value.op].format(*(arg.name for arg in value.args))}"


def write(plan: Schedule, uniform: Sequence[Expr]) -> Source:
    """The module that defines `run`. The inputs named `uniform` are the same throughout each block of lanes."""
    writer = _Writer(plan, uniform)
    body = [f"{writer.cell(x)} = w[{writer.row(x)}]" for x in uniform] + list(writer.calls(plan.body))
    results = [f"            out[{i}, lane] = {writer.cell(x)}" for i, x in enumerate(plan.outputs)]
    run = _RUN.format(
        lanes=writer.lanes,
        stride=writer.stride,
        body="\n".join(f"        {line}" for line in body),
        results="\n".join(results),
    )
    return Source(_HEAD + "".join(writer.parts) + run, next(writer.free_cell), len(writer.rows) * writer.stride)
