"""Time and peak memory of a fresh Python process. POSIX only."""

import subprocess
import sys

# A child's peak memory starts from its parent's, so a small process does the starting.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def cost_of(*arguments: str) -> tuple[float, float]:
    """Return seconds and bytes."""
    command = [sys.executable, "-c", LAUNCHER, sys.executable, *arguments]
    seconds, peak = map(float, subprocess.check_output(command).split())
    return seconds, peak * (1 if sys.platform == "darwin" else 1024)
