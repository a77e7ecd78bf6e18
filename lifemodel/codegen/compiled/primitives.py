"""Each operation of an expression, as LLVM instructions. None branches on a lane's value, so all work on vectors.

The C library's exp and log take one number at a time, hence the two here, which are good to the last place or two.
"""

import math
import sys
from collections.abc import Sequence
from itertools import count

from lifemodel.codegen.compiled.instructions import Instructions

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_COMPARISONS = {"lt": "olt", "le": "ole", "eq": "oeq"}  # "o" makes them false for NaN
_BUILT_IN = {"sqrt": "sqrt", "floor": "floor", "abs": "fabs", "pow": "pow"}

# log 2 in two parts. The first ends in zeros, so that its product with a small integer is exact.
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_FRACTION_BITS, _EXPONENT_BIAS = 52, 1023
_ROUNDER = 1.5 * 2.0**_FRACTION_BITS  # adding it leaves the nearest integer in the lowest bits
_BITS_OF_HALF_SQRT_2 = 0x3FE6A09E667F3BCD
# Past these, exp is below 1e-307 or above 1e307, and is given as 0 or as infinity.
EXP_LOWEST, EXP_HIGHEST = -708.0, 709.0

EXP_SERIES = tuple(1 / math.factorial(n) for n in range(14))
LOG_SERIES = tuple(2 / n for n in range(3, 23, 2))


def operation(code: Instructions, op: str, operands: Sequence[str]) -> str:
    """Any operation but `where`, `gather` and `search`."""
    if op in _ARITHMETIC:
        return code.arithmetic(_ARITHMETIC[op], *operands)
    if op in _COMPARISONS:
        return code.compare(_COMPARISONS[op], *operands)
    if op in _BUILT_IN:
        return code.built_in(_BUILT_IN[op], *operands)
    match op, *operands:
        case "neg", x:
            return code.result(f"fneg {code.number} {x}")
        case "exp", x:
            return _exp(code, x)
        case "log", x:
            return _log(code, x)
        case "min", a, b:
            return code.select(code.compare("olt", a, b), a, b)
        case "max", a, b:
            return code.select(code.compare("ogt", a, b), a, b)
        case "and" | "or", a, b:
            return code.result(f"{op} {code.condition} {a}, {b}")
        case "not", x:
            return code.result(f"xor {code.condition} {x}, {code.literal('i1', 'true')}")
    raise NotImplementedError(f"no compiled form of {op}")


def _polynomial(code: Instructions, coefficients: Sequence[float], x: str) -> str:
    """By Horner's rule. The constant term comes first."""
    value = code.constant(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        value = code.multiply_add(x, value, code.constant(coefficient))
    return value


def _exp(code: Instructions, x: str) -> str:
    """With x = k log 2 + r for the nearest integer k, exp(x) is 2**k times a short series in r."""
    constant = code.constant
    k_in_low_bits = code.multiply_add(x, constant(1 / math.log(2)), constant(_ROUNDER))
    k = code.arithmetic("fsub", k_in_low_bits, constant(_ROUNDER))
    r = code.multiply_add(k, constant(-_LOG_2_HIGH), x)
    r = code.multiply_add(k, constant(-_LOG_2_LOW), r)

    exponent = code.on_integers("add", code.bits_of(k_in_low_bits), code.literal("i64", _EXPONENT_BIAS))
    two_to_the_k = code.from_bits(code.on_integers("shl", exponent, code.literal("i64", _FRACTION_BITS)))
    value = code.arithmetic("fmul", _polynomial(code, EXP_SERIES, r), two_to_the_k)

    value = code.select(code.compare("ogt", x, constant(EXP_HIGHEST)), constant(math.inf), value)
    return code.select(code.compare("olt", x, constant(EXP_LOWEST)), constant(0), value)


def _log(code: Instructions, x: str) -> str:
    """With x = 2**k (1 + f) and s = f / (2 + f), log(x) is k log 2 + 2 s + 2 s**3 / 3 + 2 s**5 / 5 + ..."""
    constant = code.constant
    k, one_plus_f = _split_off_power_of_two(code, x)
    f = code.arithmetic("fsub", one_plus_f, constant(1))
    s = code.arithmetic("fdiv", f, code.arithmetic("fadd", constant(2), f))
    square = code.arithmetic("fmul", s, s)
    tail = code.arithmetic("fmul", square, _polynomial(code, LOG_SERIES, square))

    # 2 s equals f - s f. Written so, the leading term f carries no rounding error.
    value = code.multiply_add(s, code.arithmetic("fsub", tail, f), f)
    value = code.multiply_add(k, constant(_LOG_2_LOW), value)
    value = code.multiply_add(k, constant(_LOG_2_HIGH), value)

    if_positive = code.select(code.compare("olt", x, constant(math.inf)), value, x)
    otherwise = code.select(code.compare("oeq", x, constant(0)), constant(-math.inf), constant(math.nan))
    return code.select(code.compare("ogt", x, constant(0)), if_positive, otherwise)


def _split_off_power_of_two(code: Instructions, x: str) -> tuple[str, str]:
    """The integer k and the number m between sqrt(1/2) and sqrt(2) for which a positive x is 2**k m."""
    constant, shift = code.constant, code.literal("i64", _FRACTION_BITS)
    # The very smallest numbers have no exponent to read, until they are scaled up.
    is_tiny = code.compare("olt", x, constant(sys.float_info.min))
    bits = code.bits_of(code.select(is_tiny, code.arithmetic("fmul", x, constant(2.0**_FRACTION_BITS)), x))

    power = code.on_integers("ashr", code.on_integers("sub", bits, code.literal("i64", _BITS_OF_HALF_SQRT_2)), shift)
    m = code.from_bits(code.on_integers("sub", bits, code.on_integers("shl", power, shift)))
    power_in_low_bits = code.from_bits(code.on_integers("add", power, code.bits_of(constant(_ROUNDER))))
    excess = code.select(is_tiny, constant(_ROUNDER + _FRACTION_BITS), constant(_ROUNDER))
    return code.arithmetic("fsub", power_in_low_bits, excess), m


def gather(code: Instructions, table: str, position: str) -> str:
    return code.look_up(table, code.result(f"fptosi {code.number} {position} to {code.index}"))


def search(code: Instructions, table: str, length: str, x: str) -> str:
    """How many of the `length` rising numbers at `table` are at most x. It calls `search_function`."""
    return code.result(f"call fastcc {code.number} @search{code.width}(ptr {table}, i32 {length}, {code.number} {x})")


def search_function(width: int) -> str:
    """A search by halves. It takes the same number of turns for every lane, whatever its x."""
    code = Instructions(width, count())

    def low_moved_past(step: str) -> str:
        """`%low + step` in the lanes where the next `step` numbers are all at most x, and `%low` in the others."""
        steps = step if width == 1 else code.spread("i32", step, width)
        further = code.result(f"add {code.index} %low, {steps}")
        last = code.result(f"sub {code.index} {further}, {code.literal('i32', 1)}")
        passed = code.compare("ole", code.look_up("%table", last), "%x")
        return code.select(passed, further, "%low", code.index)

    code.do("halve:")
    code.do("%half = lshr i32 %left, 1")
    code.do("%fewer = sub i32 %left, %half")
    next_low = low_moved_past("%half")
    code.do("br label %test")
    code.do("finish:")
    found = code.result(f"sitofp {code.index} {low_moved_past('1')} to {code.number}")
    code.do(f"ret {code.number} {found}")
    body = "\n".join(code.lines)
    return f"""
define internal fastcc {code.number} @search{width}(ptr %table, i32 %length, {code.number} %x) nounwind {{
start:
br label %test
test:
%low = phi {code.index} [zeroinitializer, %start], [{next_low}, %halve]
%left = phi i32 [%length, %start], [%fewer, %halve]
%several = icmp ugt i32 %left, 1
br i1 %several, label %halve, label %finish
{body}
}}
"""
