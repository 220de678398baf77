"""`python benchmarks/run.py [NAME ...]` prints each benchmark's figures as a Markdown table."""

import importlib
import sys
from pathlib import Path

import harness

SPEED = ("overhead", "engines", "clearing", "scaling", "startup")
"""What runs if no name is given: the ratios at the top of docs/performance.md."""

if __name__ == "__main__":
    known = sorted({path.stem for path in Path(__file__).parent.glob("*.py")} - {"run", "harness"})
    names = sys.argv[1:] or SPEED
    if unknown := set(names) - set(known):
        sys.exit(f"There is no benchmark {', '.join(unknown)}. There are: {', '.join(known)}.")
    print("| Measure | Value | Target | | Detail |\n|---|---|---|---|---|")
    for name in names:
        harness.main(importlib.import_module(name).measure)
