"""The values on entry that groups read from each other, and one group's step across a panel."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from attrs import evolve

from lifemodel.codegen import python
from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.codegen.program import Program
from lifemodel.engine.step.builder import BackwardStep, step_of
from lifemodel.engine.step.entries import NODES
from lifemodel.engine.step.policies import Ints, Policies
from lifemodel.engine.step.system import Group, System


class Slots:
    """Where each value on entry stands, among those of one policy and panel.

    There is a slot for each row of a group at each part of the panel that some step reads, or that is in `also`.
    """

    def __init__(self, system: System, *, for_entrants: bool, also: Iterable[tuple[Group, int]] = ()) -> None:
        self.steps: dict[Group, BackwardStep] = {
            group: step_of(system, group, for_entrants=for_entrants) for group in system.groups
        }
        self.system = system
        wanted = set(also)
        for step in self.steps.values():
            wanted.update((system.group(unknown.state), part) for unknown, _, part in step.values_on_entry)
        self.parts = {group: sorted(part for other, part in wanted if other is group) for group in system.groups}

        self.count = 0
        self.first: dict[tuple[Group, int], int] = {}  # the slot of the group's first row; the others follow
        self.of_group: dict[Group, slice] = {}
        for group, parts in self.parts.items():
            self.of_group[group] = slice(self.count, self.count + len(parts) * len(group.rows))
            for part in parts:
                self.first[group, part] = self.count
                self.count += len(group.rows)

        self.read_by: dict[Group, Ints] = {}  # in the order of the step's `values_on_entry`
        for group, step in self.steps.items():
            slots = []
            for unknown, moment, part in step.values_on_entry:
                other = system.group(unknown.state)
                slots.append(self.first[other, part] + other.rows[unknown, moment])
            self.read_by[group] = np.array(slots, np.intp)

    def of_values(self) -> Iterator[Ints]:
        """The slots of each of the system's present values, in all states."""
        for value in self.system.present_values:
            slots = []
            for (group, _), first in self.first.items():
                slots += [first + row for (unknown, _), row in group.rows.items() if unknown.present_value is value]
            yield np.array(slots, np.intp)

    def inside(self) -> Ints:
        """For each value on entry that is read inside a panel, a column with the slots of its three points."""
        columns = [np.zeros((len(NODES), 0), np.intp)]
        for group, parts in self.parts.items():
            if 0 in parts:
                columns.append(self.of_rows(group, np.arange(len(NODES))).T)
        return np.hstack(columns)

    def of_rows(self, group: Group, parts: Ints) -> Ints:
        """The slots of a group: a row for each of its rows, a column for each of `parts`."""
        first = np.zeros(parts.max(initial=0) + 1, np.intp)
        for part in np.unique(parts).tolist():
            first[part] = self.first[group, part]
        return np.arange(len(group.rows))[:, None] + first[parts]


def compiling(policies: Policies) -> Policies:
    """The same policies, with their steps run as machine code. A book has made that choice for itself."""
    if policies.runner is not python.run:
        return policies
    return evolve(policies, runner=_compiled)


def _compiled(program: Program, values: Mapping[Expr, Column], lanes: int) -> Floats:
    from lifemodel.codegen.compiled import runner

    return runner.run(program, values, lanes)
