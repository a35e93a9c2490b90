"""The command line: argument parsing and printing. Heavy imports wait until a command runs."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gridpost.core.errors import GridpostError

if TYPE_CHECKING:
    from gridpost.workflows.job import Job

app = typer.Typer(
    help="Calibrated local forecasts from raw weather and climate model output.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
# Without markup, brackets in a user's file or station name stay as they are.
output = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
messages = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


@app.command()
def run(
    recipe: Annotated[Path, typer.Argument(help="A TOML recipe.")],
    data: Annotated[
        Path | None, typer.Option(help="Where its paths start.", show_default="the recipe's folder")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Where results go.", show_default="out/RECIPE")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace earlier results.")
    ] = False,
) -> None:
    """Run a recipe."""
    from gridpost.workflows.job import Job
    from gridpost.workflows.run import run_recipe

    job = Job(data or recipe.parent, out or Path("out") / recipe.stem, overwrite, _stage)
    with _telling(job):
        run_recipe(recipe, job)
    output.print(f"\n{job.report.answer}", style="bold")
    for line in job.report.evidence:
        output.print(line)
    for title, table in job.report.tables.items():
        _print_table(title, table)


@app.command()
def demo(
    out: Annotated[Path, typer.Option(help="The folder to fill.")] = Path("gridpost-demo"),
) -> None:
    """Write a synthetic ensemble with a recipe to edit, and run that recipe."""
    from gridpost.workflows.demo import prepare_demo

    with _stage(f"Writing synthetic data to {out}"):
        recipe = prepare_demo(out)
    run(recipe, out=out / "out" / recipe.stem, overwrite=True)


@app.command()
def info(
    files: Annotated[list[str], typer.Argument(help="Files, patterns, folders or zips.")],
) -> None:
    """Say what is recognised in each file, and what opening it converts."""
    import pandas as pd

    from gridpost.io.description import describe

    failed = False
    for name in files:
        try:
            found = describe(name)
        except GridpostError as error:
            failed = True
            messages.print(f"Error: {error}", style="red")
            continue
        sizes = ", ".join(f"{dim} {size}" for dim, size in found.dimensions.items())
        facts = {"format": found.format, "product": found.product, "holds": found.kind}
        facts |= {"dimensions": sizes, "period": found.period, "grid": found.grid, **found.details}
        output.print(name, style="bold")
        for key, value in [*facts.items(), *(("needs", need) for need in found.needs)]:
            if value:
                output.print(f"  {key}: {value}")
        if found.variables:
            _print_table("Variables", pd.DataFrame(found.variables).rename(columns=_with_spaces))
        output.print()
    raise typer.Exit(int(failed))


@app.command()
def regrid(
    files: Annotated[list[str], typer.Argument(help="Files, patterns, folders or zips.")],
    out: Annotated[Path, typer.Option(help="The result: a name ending in .zarr, .nc or .csv.")],
    like: Annotated[str | None, typer.Option(help="A file on the wanted grid.")] = None,
    stations: Annotated[str | None, typer.Option(help="A station list.")] = None,
    step: Annotated[float | None, typer.Option(help="A regular grid's step in degrees.")] = None,
    lat: Annotated[tuple[float, float] | None, typer.Option(help="Its south and north.")] = None,
    lon: Annotated[tuple[float, float] | None, typer.Option(help="Its west and east.")] = None,
    method: Annotated[
        str, typer.Option(help="bilinear, nearest, inverse_distance or conservative.")
    ] = "bilinear",
    variable: Annotated[list[str] | None, typer.Option(help="Only this; may be repeated.")] = None,
    lapse_rate: Annotated[float | None, typer.Option(help="For temperature, in K per m.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the result.")] = False,
) -> None:
    """Put files on another grid or on stations. A recipe has more options."""
    from gridpost.workflows.job import Job
    from gridpost.workflows.regrid import regrid_files

    job = Job(Path(), out.parent, overwrite, _stage)
    target = {"like": like, "stations": stations, "step": step, "lat": lat, "lon": lon}
    with _telling(job):
        regrid_files(job, files, out.name, target, method, variable or None, lapse_rate)


def main() -> None:
    try:
        app()
    except (GridpostError, OSError) as error:
        messages.print(f"Error: {error}", style="red")
        sys.exit(1)


@contextmanager
def _telling(job: "Job") -> Iterator[None]:
    """Print a job's notes and outputs, even if it fails part of the way."""
    try:
        with job.report.noting_warnings():
            yield
    finally:
        for note in job.report.notes:
            messages.print(f"Note: {note}", style="yellow")
        for path in job.written:
            output.print(f"Wrote {path}")


@contextmanager
def _stage(name: str) -> Iterator[None]:
    """A bar that follows dask's tasks in a terminal, and one line when the stage is done."""
    from dask.callbacks import Callback
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeRemainingColumn()
    started = time.perf_counter()
    with Progress(
        *columns, console=messages, transient=True, disable=not messages.is_terminal
    ) as bar:
        task = bar.add_task(name, total=None)

        def advance(key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
            left = sum(len(state[kind]) for kind in ("ready", "waiting", "running"))
            bar.update(task, completed=len(state["finished"]), total=len(state["finished"]) + left)

        with Callback(posttask=advance):
            yield
    messages.print(f"{name}: {time.perf_counter() - started:.1f} s", style="dim")


def _print_table(title: str, frame: Any) -> None:
    from gridpost.workflows.report import cell_text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for name, column in frame.items():
        table.add_column(Text(str(name)), justify="right" if column.dtype.kind in "fi" else "left")
    for row in frame.to_dict("records"):
        table.add_row(*(Text(cell_text(value, column)) for column, value in row.items()))
    output.print(f"\n{title}", style="bold")
    # A log has no width, and a number that is cut short is worse than a long line.
    Console(width=None if output.is_terminal else 200).print(table)


def _with_spaces(name: str) -> str:
    return name.replace("_", " ")
