"""Timing, and the lines that report it."""

import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

PRODUCTS = Path(__file__).parent / "products"


class Timing(NamedTuple):
    """The medians of the warm runs, and the first run, which compiles; all in seconds."""

    cpu: float
    wall: float
    first: float
    result: Any


def side_by_side(*works: Callable[[], Any], runs: int = 7) -> list[Timing]:
    """Contenders take turns, so that a machine whose speed drifts treats them alike.

    With `runs=0`, the first run is the one that counts: for long work that has nothing left to warm.
    """
    cpu, wall, results = [[] for _ in works], [[] for _ in works], [None] * len(works)
    for _ in range(runs + 1):
        for i, work in enumerate(works):
            started = time.process_time(), time.perf_counter()
            results[i] = work()
            cpu[i].append(time.process_time() - started[0])
            wall[i].append(time.perf_counter() - started[1])
    counted = slice(1 if runs else 0, None)
    return [
        Timing(median(c[counted]), median(w[counted]), w[0], result)
        for c, w, result in zip(cpu, wall, results, strict=True)
    ]


def timed(work: Callable[[], Any], runs: int = 7) -> Timing:
    return side_by_side(work, runs=runs)[0]


def line(name: str, timing: Timing, policies: int, note: str = "") -> None:
    cpu, wall = (1e6 * seconds / policies for seconds in timing[:2])
    print(f"{name:28} CPU {cpu:11,.2f} µs a policy, wall {wall:11,.2f}, first run {timing.first:6.2f} s  {note}")


def verdict(what: str, figure: float, *, at_most: float | None = None, at_least: float | None = None) -> None:
    met = figure <= at_most if at_most is not None else figure >= (at_least or 0)
    target = f"at most {at_most:g}" if at_most is not None else f"at least {at_least:g}"
    shown = f"{figure:.3g}" if figure < 100 else f"{figure:,.0f}"
    print(f"-> {what}: {shown} (target: {target}) {'met' if met else 'MISSED'}", flush=True)
