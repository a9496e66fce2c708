"""Redraws the manual's pictures: `python docs/draw` for all, or name some of the parts."""

import importlib
import sys
from pathlib import Path

PARTS = ("loops", "examples", "window", "laws", "wiring")

sys.path.append(str(Path(__file__).parents[2]))  # For the benchmarks, which are not installed.
if set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"The parts are: {', '.join(PARTS)}.")
for part in sys.argv[1:] or PARTS:
    importlib.import_module(part).main()
