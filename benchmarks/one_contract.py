"""One contract, nothing compiled

The premium and the yearly reserves of the floor, at age 40 for 8 years; then a whole `lifemodel price` process.
"""

import subprocess
import sys
from functools import partial

import numpy as np

import lifemodel as lm
from benchmarks.baselines import floor_premium, floor_reserves
from benchmarks.timing import PRODUCTS, line, side_by_side, verdict

AGE, TERM, CAPITAL = 40, 8, 100_000
IN_A_ROW = 20


def in_a_row(work):
    return [work() for _ in range(IN_A_ROW)][-1]


def main() -> None:
    product = lm.product(PRODUCTS / "floor.toml")
    contenders = (
        lambda: lm.issue(product, age=AGE, term=TERM, capital=CAPITAL).reserve(range(TERM)),
        lambda: floor_reserves(AGE, TERM, CAPITAL, floor_premium(AGE, TERM, CAPITAL, 1e-9), 1e-9),
    )
    ours, theirs = side_by_side(*(partial(in_a_row, work) for work in contenders), runs=15)
    assert np.abs(ours.result - theirs.result).max() < 1e-7 * CAPITAL
    line("lifemodel", ours, IN_A_ROW)
    line("scipy", theirs, IN_A_ROW)
    verdict("times faster", theirs.cpu / ours.cpu, at_least=10)
    ours, theirs = side_by_side(*contenders, runs=100)
    print(f"one call each in turn, so with the processor's caches cold: {theirs.cpu / ours.cpu:.1f} times faster")
    price = ["-m", "lifemodel", "price", PRODUCTS / "floor.toml", f"age={AGE}", f"term={TERM}", f"capital={CAPITAL}"]
    commands = (price, ["-c", "import numpy, polars, scipy.optimize"])
    processes = (
        partial(subprocess.run, [sys.executable, *command], check=True, capture_output=True) for command in commands
    )
    whole, imports = (timing.wall for timing in side_by_side(*processes))
    print(f"lifemodel price {whole:.2f} s; importing numpy, polars and scipy.optimize {imports:.2f} s")
    verdict("start-up over the imports", whole / imports, at_most=1.5)
