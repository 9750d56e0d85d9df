"""Print the speed table in Markdown: ``python -m benchmarks [PART ...]``."""

import argparse
import importlib
import os

from benchmarks.speed.timing import Comparison

PARTS = (
    *("environments", "solver", "scoring", "values", "arrivals", "staffing", "triage"),
    *("training", "general", "processes"),
)

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("parts", nargs="*", default=PARTS, metavar="PART", help=", ".join(PARTS))
parser.add_argument("--repeats", type=int, default=5)
options = parser.parse_args()
if unknown := [part for part in options.parts if part not in PARTS]:
    parser.error(f"unknown part {unknown[0]!r}; the parts are {', '.join(PARTS)}")
if options.repeats < 1:
    parser.error("--repeats must be at least 1")

os.environ["OMP_NUM_THREADS"] = "1"  # before NumPy or torch is loaded
if hasattr(os, "sched_setaffinity"):  # JAX pays no heed to that variable
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])

header = [name.capitalize() for name in Comparison._fields]
print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
for part in options.parts:
    for row in importlib.import_module(f"benchmarks.speed.{part}").rows(options.repeats):
        print(f"| {' | '.join(row)} |", flush=True)
