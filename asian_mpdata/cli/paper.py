"""The commands that rerun the paper."""

import tempfile
from pathlib import Path

import click

from asian_mpdata.cli import options

_out_folder = options.output(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="paper_figures/output",
    help="The folder to write to.",
)


def _prepare(folder: Path) -> None:
    """Fail before the solves, not after them."""
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()


@options.command()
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


@options.command()
@options.style("text", "csv", "md", "tex")
@options.output(
    "--layout",
    type=click.Choice(["long", "paper"]),
    default="long",
    help="long has a row for each option, with its exact price. paper has calls beside puts, as "
    "printed.",
)
@options.engine("pympdata")
def table(style: str, layout: str, engine: str) -> None:
    """Print the paper's Table 1."""
    from asian_mpdata.paper import paper_layout, results, tables

    render = paper_layout.render if layout == "paper" else tables.render
    click.echo(render(results.table_1(engine, progress=True), style), nl=False)


@options.command()
@_out_folder
@options.engine("pympdata")
def convergence(out: Path, engine: str) -> None:
    """Measure each scheme's order of convergence on the paper's test case.

    It plots the error against resolution and time, and prints three orders. They are fitted to
    the error at a spot of 100, and to the RMS and the worst error over the spots from 80 to 125.
    """
    from asian_mpdata.paper import convergence as case

    _prepare(out)
    runs = case.study(engine=engine, progress=True)
    case.write(runs, out)
    click.echo(f"{'grid':9}{'scheme':20}order    rms  worst")
    at_spot, *norms = (case.fitted_orders(runs, norm) for norm in case.NORMS)
    for (grid, scheme), order in at_spot.items():
        in_norms = "".join(f"{orders[grid, scheme]:7.2f}" for orders in norms)
        click.echo(f"{grid:9}{scheme:20}{order:5.2f}{in_norms}")
    click.echo("order is that of one spot's error, which misleads; go by rms.", err=True)
    click.echo(f"Wrote convergence.png, .pdf and .csv to {out}.", err=True)
