"""Run the benchmarks: all of them, or those named. The exit status is 1 if one misses its target."""

import sys
from importlib import import_module

BENCHMARKS = (
    "single_queue",
    "ambulance",
    "ems",
    "footprint",
    "analysis",
    "engine",
    "process",
    "closed_network",
    "techniques",
    "activities",
    "call_center",
    "search",
    "search_heuristics",
    "fitting",
    "tables",
    "parallel",
    "coordinator",
    "startup",
)


def main(names: list[str]) -> int:
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"unknown benchmark {', '.join(unknown)}; there are: {', '.join(BENCHMARKS)}")
    missed = 0
    for name in names or BENCHMARKS:
        module = import_module(f"benchmarks.{name}")
        print(f"\n{name}: {module.__doc__}", flush=True)
        for figure in module.measure():
            print(f"  {figure}", flush=True)
            missed += not figure.met
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
