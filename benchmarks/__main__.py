"""Run the named benchmarks, or all of them, and print one Markdown table."""

import importlib
import pkgutil
import sys

import benchmarks

PREFIX = "bench_"


def main() -> int:
    modules = [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]
    names = sys.argv[1:] or [m.removeprefix(PREFIX) for m in modules if m.startswith(PREFIX)]
    print("| Figure | Measured | Target | Behind it |\n|---|---|---|---|")
    met = True
    for name in names:
        for figure in importlib.import_module(f"benchmarks.{PREFIX}{name}").measure():
            print(figure.row(), flush=True)
            met &= figure.met
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
