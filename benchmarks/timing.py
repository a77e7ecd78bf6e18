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


def timed(work: Callable[[], Any], runs: int = 7) -> Timing:
    cpu, wall = [], []
    for _ in range(runs + 1):
        started = time.process_time(), time.perf_counter()
        result = work()
        cpu.append(time.process_time() - started[0])
        wall.append(time.perf_counter() - started[1])
    return Timing(median(cpu[1:]), median(wall[1:]), wall[0], result)


def line(name: str, timing: Timing, policies: int, note: str = "") -> None:
    cpu, wall = (1e6 * seconds / policies for seconds in timing[:2])
    print(f"{name:28} CPU {cpu:11,.2f} µs a policy, wall {wall:11,.2f}, first run {timing.first:6.2f} s  {note}")


def verdict(what: str, figure: float, *, at_most: float | None = None, at_least: float | None = None) -> None:
    met = figure <= at_most if at_most is not None else figure >= (at_least or 0)
    target = f"at most {at_most:g}" if at_most is not None else f"at least {at_least:g}"
    print(
        f"-> {what}: {figure:,.{3 if figure < 100 else 6}g} (target: {target}) {'met' if met else 'MISSED'}", flush=True
    )
