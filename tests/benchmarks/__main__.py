"""Print the performance table: `python -m tests.benchmarks [PART ...] [--write]`.

Each part runs in a process of its own, so that its memory and its caches are its own too.
"""

import argparse
import importlib
import json
import os
import subprocess
import sys

from tests.benchmarks.manual import for_the_manual
from tests.tools.docs import fill, markdown_table

PARTS = {
    "recursion": "pricing",
    "paper": "pricing",
    "riders": "pricing",
    "orders": "orders",
    "market": "desk",
    "backtest": "desk",
    "book": "books",
    "variance_gamma_book": "books",
    "death_benefit_book": "books",
    "fixed_term_book": "books",
    "million": "books",
    "explain": "day",
    "launch": "window",
    "edits": "window",
    "stalls": "window",
    "table": "window",
    "soak": "window",
    "endurance": "window",
}
ON_REQUEST = {"endurance"}  # 20,000 actions take about half an hour


def main():
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--write", action="store_true", help="put the table in docs/performance.md")
    parser.add_argument("--child", choices=PARTS, help=argparse.SUPPRESS)
    flags = parser.parse_args()
    if flags.child:
        rows = getattr(importlib.import_module(f"tests.benchmarks.{PARTS[flags.child]}"), flags.child)()
        print(json.dumps([[*row[:3], bool(row.met)] for row in rows]))
        return
    rows = []
    for part in flags.parts or [part for part in PARTS if part not in ON_REQUEST]:
        command = [sys.executable, "-m", "tests.benchmarks", "--child", part]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
        found = [
            (what, measured, target if met else f"{target} **missed**")
            for what, measured, target, met in json.loads(done.stdout.splitlines()[-1])
        ]
        print(*(" | ".join(row) for row in found), sep="\n", flush=True)
        rows += for_the_manual(part, found)
    if flags.write:
        fill("performance.md", "benchmarks", markdown_table(("What", "Measured", "Target"), rows))


if __name__ == "__main__":
    main()
