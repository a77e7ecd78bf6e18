"""From 100,000 to 1,000,000 policies, Parquet in and out

The product is the floor, its premium solved. Each case has a process of its own, for the sake of its peak memory.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import lifemodel as lm
from benchmarks.timing import PRODUCTS, Timing, line, timed, verdict


def measure(source: str, threads: int) -> None:
    timing = timed(
        lambda: lm.value(PRODUCTS / "floor.toml", source, out=f"{source}.out.parquet", threads=threads).rows, 3
    )
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    print(json.dumps([*timing[:3], int(peak[1]) / 1e6]))


def main() -> None:
    from benchmarks.thiele import distinct_policies

    found = {}
    with tempfile.TemporaryDirectory() as folder:
        for size, threads in ((100_000, 1), (1_000_000, 1), (1_000_000, 2)):
            source = f"{folder}/{size}.parquet"
            distinct_policies(size).with_row_index("id").write_parquet(source)
            command = [sys.executable, "-m", "benchmarks.scale", source, str(threads)]
            timing = found[size, threads] = Timing(*json.loads(subprocess.check_output(command)))
            line(f"{size:,} on {threads} thread(s)", timing, size, f"peak {timing.result:.2f} GB")
    verdict("wall time, ten times the policies", found[1_000_000, 1].wall / found[100_000, 1].wall, at_most=11)
    verdict("peak memory in GB", max(timing.result for timing in found.values()), at_most=1)
    verdict("speed of two threads over one", found[1_000_000, 1].wall / found[1_000_000, 2].wall, at_least=1.6)


if __name__ == "__main__":
    measure(sys.argv[1], int(sys.argv[2]))
