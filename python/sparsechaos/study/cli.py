"""The `sparsechaos` command."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from ..errors import ChaosError
from . import demos

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.callback()
def _options() -> None:
    """Uncertainty quantification by sparse polynomial chaos, from few model runs."""


@app.command()
def demo(
    name: Annotated[str | None, typer.Argument(help="Leave it out for the list.")] = None,
    out: Annotated[Path | None, typer.Option(help="Folder for results; by default NAME.")] = None,
) -> None:
    """Run one of the published studies again."""
    console = Console(highlight=False)
    if name is None:
        for each in demos.names():
            console.print(f"{each:20} {demos.load(each).__doc__}", markup=False)
        return
    module = demos.load(name)
    out = out or Path(name)
    out.mkdir(parents=True, exist_ok=True)
    module.main(out, console)


def main() -> None:
    """Run the command line. A mistake gets one line and exit status 1."""
    try:
        app(prog_name="sparsechaos")
    except (ChaosError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
