"""The `mixer3d` command.

Every command imports what is heavy inside its own body, so that `stop` and `--help` start at once.
"""

import sys

import typer

from ...config.errors import Refused
from . import (
    analyze,
    calibrate,
    check,
    control,
    follow,
    init,
    linkage,
    mix,
    predict,
    records,
    scan,
    serve,
    simulate,
    teach,
    validate,
)
from .output import EXIT_REFUSED, EXIT_STOPPED, prepare_streams, refuse

app = typer.Typer(
    help="Run, calibrate and validate the 3D mixer. Try `mixer3d demo` first.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.command()(records.runs)
app.command()(records.report)
app.command()(records.export)
app.command()(predict.predict)

for command in (mix.demo, mix.mix, mix.run):
    app.command()(command)
for command in (scan.scan, init.init, check.check):
    app.command()(command)
app.command()(calibrate.calibrate)
app.command()(validate.validate)
app.command()(analyze.analyze)
for command in (control.status, control.stop, control.pause, control.resume, control.reset):
    app.command()(command)
app.command()(follow.follow)
app.command()(teach.teach)
app.command()(serve.serve)
app.command()(simulate.simulate)
app.add_typer(linkage.app, name="linkage")


def main() -> None:
    prepare_streams()
    try:
        app()
    except Refused as refusal:
        refuse(refusal, as_json="--json" in sys.argv)
        sys.exit(EXIT_REFUSED)
    except KeyboardInterrupt:
        sys.exit(EXIT_STOPPED)
