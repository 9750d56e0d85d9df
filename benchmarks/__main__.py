"""Print the speed table in Markdown: ``python -m benchmarks [PART ...]``."""

import argparse
import importlib

from benchmarks.timing import Row
from collab_env.checks import one_of

PARTS = ("environments", "solver", "training")

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("parts", nargs="*", default=PARTS, metavar="PART", help=", ".join(PARTS))
parser.add_argument("--repeats", type=int, default=15)
options = parser.parse_args()

print(f"| {' | '.join(name.capitalize() for name in Row._fields)} |\n{'|---' * len(Row._fields)}|")
for part in options.parts:
    for row in importlib.import_module(f"benchmarks.{one_of('part', part, PARTS)}").rows(
        options.repeats
    ):
        print(f"| {' | '.join(row)} |", flush=True)
