"""Run the benchmarks named on the command line, or all, and print one Markdown table."""

import importlib
import sys
from pathlib import Path

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))

if __name__ == "__main__":
    known = sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py"))
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"No benchmark is called {', '.join(unknown)}. Choose from: {', '.join(known)}.")
    print("| Work | Ours | Reference | Target | Met |\n| --- | --- | --- | --- | --- |")
    for name in sys.argv[1:] or known:
        for *cells, met in importlib.import_module(f"bench_{name}").rows():
            verdict = "" if met is None else "yes" if met else "**no**"
            print("|", " | ".join([*cells, verdict]), "|", flush=True)
