"""The inputs of a second-order basis, lowered: their variables, defaults and bounds."""

from attrs import frozen

from lifemodel.codegen.expr import Expr, number
from lifemodel.engine.plan.formulas import LoweredFormula
from lifemodel.engine.plan.lowering import Lowerer, input_variable
from lifemodel.formula import Formula
from lifemodel.model import Input


@frozen(eq=False)
class LoweredInput:
    """A word is held as its rank among the choices."""

    name: str
    spec: Input
    variable: Expr
    default: LoweredFormula | None
    min: LoweredFormula | None
    max: LoweredFormula | None


def lower_basis_inputs(lowerer: Lowerer) -> tuple[LoweredInput, ...]:
    """Each comes after those that its default reads."""
    scope = lowerer.scope
    if not scope.basis_inputs:
        return ()
    return tuple(_lowered(name, lowerer) for name in scope.default_order() if name in scope.basis_inputs)


def _lowered(name: str, lowerer: Lowerer) -> LoweredInput:
    spec = lowerer.scope.inputs[name]

    def part(key: str) -> LoweredFormula | None:
        stated: Formula | str | None = getattr(spec, key)
        if isinstance(stated, str):
            return LoweredFormula(number(spec.words.index(stated)))
        return None if stated is None else lowerer.fixed(stated, f"inputs: {name}: {key}")

    return LoweredInput(name, spec, input_variable(lowerer.scope, name), part("default"), part("min"), part("max"))
