"""The commands that rerun the paper."""

import tempfile
from pathlib import Path

import click

from asian_mpdata.cli import options

_out_folder = click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="paper_figures/output",
    help="The folder to write to.",
)


def _prepare(folder: Path) -> None:
    """Fail before the solves, not after them."""
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()


@click.command()
@_out_folder
@options.engine("pympdata")
def paper(out: Path, engine: str) -> None:
    """Write the paper's Figs 1 and 2 and Table 1, and print the table."""
    from asian_mpdata.paper import output, results, tables

    _prepare(out)
    rows, data = results.everything(engine, progress=True)
    output.write_fig_1(data, out)
    output.write_fig_2(data, out)
    output.write_table_1(rows, out)
    click.echo(tables.render(rows, "text"), nl=False)
    click.echo(f"Wrote fig_1, fig_2 and table_1 to {out}.", err=True)


@click.command()
@options.style("text", "csv", "md", "tex")
@options.engine("pympdata")
def table(style: str, engine: str) -> None:
    """Print the paper's Table 1."""
    from asian_mpdata.paper import results, tables

    click.echo(tables.render(results.table_1(engine, progress=True), style), nl=False)


@click.command()
@_out_folder
@options.engine("pympdata")
def convergence(out: Path, engine: str) -> None:
    """Plot each scheme's error against resolution and time, and print the fitted orders."""
    from asian_mpdata.paper import convergence as case

    _prepare(out)
    runs = case.study(engine=engine, progress=True)
    case.write(runs, out)
    click.echo(f"{'grid':8}{'scheme':20}order")
    for (grid, scheme), order in case.fitted_orders(runs).items():
        click.echo(f"{grid:8}{scheme:20}{order:5.2f}")
    click.echo(f"Wrote convergence.png, .pdf and .csv to {out}.", err=True)
