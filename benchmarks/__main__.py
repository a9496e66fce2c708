"""Measure the named parts, or all of them, and print their tables as Markdown."""

import argparse
import importlib
import pkgutil
import sys
import time
import traceback
from pathlib import Path

import benchmarks
from benchmarks.harness import Figure, markdown, quiet, with_tables

PREFIX = "bench_"
PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
PARTS = [
    module.name.removeprefix(PREFIX)
    for module in pkgutil.iter_modules(benchmarks.__path__)
    if module.name.startswith(PREFIX)
]


def run(part: str, write: bool) -> list[str]:
    """Return the names of the figures that miss their targets."""
    start = time.perf_counter()
    results = list(importlib.import_module(f"benchmarks.{PREFIX}{part}").measure())
    tables = markdown(results)
    print(f"Part `{part}` took {time.perf_counter() - start:.0f} s.\n\n{tables}\n", flush=True)
    if write and results:
        page = with_tables(PAGE.read_text(encoding="utf-8"), part, tables)
        PAGE.write_text(page, encoding="utf-8")
    return [each.name for each in results if isinstance(each, Figure) and not each.met]


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--write", action="store_true", help="put them in docs/benchmarks.md too")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"There is no part {min(unknown)}. The parts are {', '.join(PARTS)}.")
    quiet()
    failures = []
    for part in options.parts or PARTS:
        try:
            failures += [f"{part} misses a target: {name}" for name in run(part, options.write)]
        except Exception:
            # The other parts' figures are still worth having.
            traceback.print_exc()
            failures.append(f"{part} did not finish")
    for failure in failures:
        print(f"Part {failure}", file=sys.stderr)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
