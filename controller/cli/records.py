"""`runs`, `report` and `export`: what earlier runs left on disk."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .options import DEFAULT_RUNS, JsonOption, RunsOption
from .output import plain, print_json, print_table, say, warn

_VERDICTS = ("pass", "fail", "undecided")


def runs(runs_dir: RunsOption = DEFAULT_RUNS, as_json: JsonOption = False) -> None:
    """List the runs, the newest last."""
    from ...experiments.runs import list_results

    results = list_results(runs_dir, warn)
    if as_json:
        print_json({"runs": results})
    elif not results:
        say(f"There are no runs in {runs_dir}. Name another folder with --runs.")
    else:
        rows = [_describe(result) for result in results]
        headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
        print_table(headings, ([row[heading] for heading in headings] for row in rows))


def _describe(result: dict[str, Any]) -> dict[str, str]:
    verdicts = [step.get("verdict") for step in result["steps"]]
    remarks = (result["operator"], result["batch"], result["note"])
    return {
        "Run": result["run"],
        "Program": f"{result['kind'] or '?'}{' (simulated)' * result['simulated']}",
        "Outcome": result["outcome"],
        "Samples": str(result["samples"]),
        "Steps": ", ".join(f"{verdicts.count(v)} {v}" for v in _VERDICTS if v in verdicts),
        "Operator, batch, note": " ".join("; ".join(filter(None, remarks)).split()),
    }


def report(
    run: Annotated[Path, Argument(help="A run folder, or the name of one in --runs.")],
    runs_dir: RunsOption = DEFAULT_RUNS,
    as_json: JsonOption = False,
) -> None:
    """Write a run's report.html again."""
    from ...experiments.report import write_report

    path = write_report(runs_dir / run if not run.exists() and (runs_dir / run).exists() else run)
    if as_json:
        print_json({"run": str(path.parent), "report": str(path)})
    else:
        print(plain(f"Report: {path}"))


def export(
    source: Annotated[Path, Argument(help="A run folder, or an Xsens recording.")],
    out: Annotated[Path, Argument(help="The file to write: .csv, .parquet or .xlsx.")],
    rate: Annotated[
        str | None, Option("--rate", help="Sample rate of a recording that has no clock, as 100Hz.")
    ] = None,
    decimal_comma: Annotated[
        bool,
        Option("--decimal-comma", help="CSV for Russian Excel: semicolons and decimal commas."),
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Write a run or an Xsens recording as .csv, .parquet or .xlsx."""
    from ...config.units import parse_rate
    from ...experiments.runs.export import export as write

    replaces, shows_progress = out.exists(), sys.stderr.isatty()
    try:
        done = write(
            source,
            out,
            rate_hz=None if rate is None else parse_rate(rate),
            decimal_comma=decimal_comma,
            on_progress=(lambda rows: _overprint(f"{rows:,} rows…")) if shows_progress else None,
        )
    finally:
        if shows_progress:
            _overprint("")
    for warning in done.warnings:
        warn(warning)
    if as_json:
        print_json({"out": str(out), **done._asdict()})
    else:
        origin = " of a simulated run" * done.simulated
        note = ", in place of the earlier file" * replaces
        print(plain(f"Wrote {done.rows:,} rows{origin} to {out}{note}."))


def _overprint(text: str) -> None:
    print(f"{text:24}", end="\r", file=sys.stderr, flush=True)
