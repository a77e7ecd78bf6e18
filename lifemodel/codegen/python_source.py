"""A schedule as the text of a Python function, for floats or for NumPy arrays."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import count

from lifemodel.codegen import arrays, floats
from lifemodel.codegen.expr import Expr
from lifemodel.codegen.schedule import Block, Loop, Schedule, blocks

_DEEPEST_LINE = 12  # Python's parser refuses brackets that nest very deep


def source(plan: Schedule, for_arrays: bool) -> str:
    """The text of the function `step(knowns, *inputs)`, which returns the list of the outputs."""
    return _Writer(plan, for_arrays).function()


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _nodes_to_name(plan: Schedule, for_arrays: bool) -> set[Expr]:
    """Those read twice, or by another block. Any other is written *inline*, inside the expression that reads it."""
    times_read: Counter[Expr] = Counter()
    named: set[Expr] = set()
    for block in dict.fromkeys(blocks(plan.body)):
        named |= block.reads()
        times_read.update(arg for node in block.nodes for arg in node.args)
        times_read.update(block.values.values())
        if not for_arrays:
            named.update(arg for node in block.nodes if node.op in floats.REPEATS_ITS_OPERANDS for arg in node.args)
    return named.union(node for node, times in times_read.items() if times > 1)


class _Writer:
    def __init__(self, plan: Schedule, for_arrays: bool) -> None:
        self.plan = plan
        self.for_arrays = for_arrays
        self.to_name = _nodes_to_name(plan, for_arrays)
        self.texts = {known: f"n{i}" for i, known in enumerate(plan.knowns)}
        self.constants: list[str] = []
        self.written: dict[Block, list[str]] = {}
        self.serial_numbers = count()

    def function(self) -> str:
        body = [f"[{self._listed(self.plan.knowns)}] = knowns"]
        body += self._steps(self.plan.body)
        body.append(f"return [{self._listed(self.plan.outputs)}]")
        signature = f"def step(knowns, {self._listed(self.plan.inputs)}):"
        return "\n".join([*self.constants, signature, *_indented(body), ""])

    def _listed(self, nodes: Iterable[Expr]) -> str:
        return ", ".join(map(self._text, nodes))

    def _text(self, node: Expr) -> str:
        if node in self.texts:
            return self.texts[node]
        if node.op == "var":
            return node.name
        if not self.for_arrays or node.logical:
            return f"({node.value!r})"
        # NumPy would convert a Python float on every use.
        name = self.texts[node] = f"k{len(self.constants)}"
        self.constants.append(f"{name} = number({node.value!r})")
        return name

    def _steps(self, body: Sequence[Block | Loop]) -> list[str]:
        lines = []
        for step in body:
            if isinstance(step, Loop):
                # On arrays, a mask that is false in every lane is a plain False.
                test = f"{step.mask.name} is not False" if self.for_arrays else step.mask.name
                lines.append(f"while {test}:")
                lines += _indented(self._steps(step.body))
            else:
                if step not in self.written:
                    self.written[step] = self._work_out(step.nodes) + self._assign(step.values)
                lines += self.written[step]
        return lines

    def _work_out(self, nodes: Sequence[Expr]) -> list[str]:
        lines = []
        inline_depths: dict[Expr, int] = {}
        for node in nodes:
            operands = [self._text(arg) for arg in node.args]
            depth = 1 + max(inline_depths.get(arg, 0) for arg in node.args)
            if self.for_arrays:
                inline = [arg in inline_depths for arg in node.args]
                code = arrays.code(node, operands, inline, held=f"held{depth}")
            else:
                code = floats.code(node, operands)
            if node in self.to_name or depth >= _DEEPEST_LINE:
                name = self.texts[node] = f"v{next(self.serial_numbers)}"
                lines.append(f"{name} = {code}")
            else:
                self.texts[node] = code
                inline_depths[node] = depth
        return lines

    def _assign(self, values: dict[Expr, Expr]) -> list[str]:
        """One by one is quicker than through a tuple, but a variable must keep its value for as long as it is read."""
        lines = []
        pending = dict(values)
        for variable in values:
            still_read = any(variable in value.free for other, value in pending.items() if other is not variable)
            if not still_read:
                lines.append(f"{variable.name} = {self._text(pending.pop(variable))}")
        if pending:
            lines.append(f"{self._listed(pending)} = {self._listed(pending.values())}")
        return lines
