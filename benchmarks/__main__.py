"""Run every section, or those named: python -m benchmarks thiele scale."""

import importlib
import os
import platform
import sys
import tempfile
import time

SECTIONS = (
    "basic_term",
    "cash_value",
    "thiele",
    "scale",
    "one_contract",
    "first_run",
    "duration",
    "claims",
    "behaviour",
    "solvency",
)

with tempfile.TemporaryDirectory() as cache:
    # An empty cache, so that each first run shows the time to compile.
    os.environ["LIFEMODEL_CACHE"] = cache
    # Python keeps the bytecode of an installed package, so the processes that are timed have theirs too.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ["PYTHONPYCACHEPREFIX"] = os.path.join(cache, "bytecode")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in sys.argv[1:] or SECTIONS:
        section = importlib.import_module(f"benchmarks.{name}")
        print(f"\n== {section.__doc__.splitlines()[0]}", flush=True)
        started = time.perf_counter()
        section.main()
        print(f"(this section took {time.perf_counter() - started:.0f} s)", flush=True)
