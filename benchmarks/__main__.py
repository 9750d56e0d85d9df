"""Print the speed table in Markdown: ``python -m benchmarks [PART ...]``."""

import argparse
import pkgutil

from benchmarks.speed.timing import Row

USUAL = ("environments", "solver", "scoring", "arrivals", "training")
PARTS = {name: f"benchmarks.speed.{name}:rows" for name in USUAL}
PARTS["arrivals-surge"] = "benchmarks.speed.arrivals:surge_share"  # only when named

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("parts", nargs="*", default=USUAL, metavar="PART", help=", ".join(PARTS))
parser.add_argument("--repeats", type=int, default=7)
options = parser.parse_args()
if unknown := [part for part in options.parts if part not in PARTS]:
    parser.error(f"unknown part {unknown[0]!r}; the parts are {', '.join(PARTS)}")
if options.repeats < 1:
    parser.error("--repeats must be at least 1")

print(f"| {' | '.join(name.capitalize() for name in Row._fields)} |\n{'|---' * len(Row._fields)}|")
for part in options.parts:
    for row in pkgutil.resolve_name(PARTS[part])(options.repeats):
        print(f"| {' | '.join(row)} |", flush=True)
