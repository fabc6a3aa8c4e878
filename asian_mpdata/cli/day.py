"""`cash`, `scenarios`, `pnl`, `report` and `example`: the rest of a desk's day."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from asian_mpdata.cli import options
from asian_mpdata.cli.desk import conclude, draw, open_desk, write
from asian_mpdata.cli.options import FILE, tell
from asian_mpdata.errors import InputError

if TYPE_CHECKING:
    from asian_mpdata.desk.dispatch import Jobs

_scenarios = options.flags_under("Scenarios")


def _on_a_book(function: Any) -> Any:
    flags = options.files(options.tol(options.total_in(options.workers(options.strict(function)))))
    return options.command()(click.argument("file", type=FILE)(flags))


def _with_previous(command: Any) -> Any:
    flag = options.flags_under("The previous day")
    date = flag("--previous-date", metavar="DATE", help="The day to compare with.")
    market = flag(
        "--previous-market",
        multiple=True,
        metavar="[NAME=]PATH",
        help="That day's market, as for --market. Repeatable.",
    )
    book = flag("--previous-book", type=FILE, help="That day's trades.  [default: today's]")
    return date(market(book(command)))


def _previous(file: Path, flags: dict[str, Any]) -> "Jobs | None":
    """This takes its flags out of the others."""
    date, market, book = (flags.pop(f"previous_{name}") for name in ("date", "market", "book"))
    if date is None:
        if market or book:
            raise InputError("--previous-date is missing; give the day of the previous files.")
        return None
    if flags["market"] and not market:
        raise InputError(
            "--previous-market is missing; give that day's files, or the same ones if they have "
            "the quotes of both days."
        )
    tell("The previous day:")
    indented = {"log": lambda line: tell(f"  {line}"), "date": date, "market": market}
    return open_desk(book or file, **flags | indented).tables


@_on_a_book
@options.out
def cash(file: Path, out: Path | None, strict: bool, **flags: Any) -> None:
    """List a book's payments, each of which is paid, fixed or expected."""
    jobs = open_desk(file, out=out, **flags).tables
    write(outcome := jobs.cash(), out, "cash")
    conclude(outcome, strict)


@_on_a_book
@_scenarios(
    "--moves",
    type=FILE,
    help="A table of scenarios, with the columns scenario, underlying, price and vol.  "
    "[default: prices ±30% by vols ±10 points]",
)
@_scenarios(
    "--replay",
    type=click.IntRange(1),
    metavar="DAYS",
    help="Take so many of the history's last daily changes as scenarios, and give value at risk.",
)
@options.out
@options.plot
def scenarios(
    file: Path,
    moves: Path | None,
    replay: int | None,
    out: Path | None,
    plot: Path | None,
    strict: bool,
    **flags: Any,
) -> None:
    """Revalue a book under moves of its prices and vols."""
    from asian_mpdata.desk.jobs import scenario_plots as pictures

    if moves and replay:
        raise InputError("--moves clashes with --replay; give one.")
    jobs = open_desk(file, out=out, plot=plot, others=[moves] if moves else [], **flags).tables
    write(outcome := jobs.replay(replay) if replay else jobs.scenarios(moves), out, "scenarios")
    if plot is not None:
        kind = "replay" if replay else "moves" if moves else "grid"
        draw(pictures.plot(pictures.by_currency(outcome.table), kind), plot)
    conclude(outcome, strict)


@_on_a_book
@_with_previous
@options.out
def pnl(file: Path, out: Path | None, strict: bool, **flags: Any) -> None:
    """Explain each trade's change in value since an earlier day."""
    if (previous := _previous(file, flags)) is None:
        raise InputError("--previous-date is missing; give the day to compare with.")
    jobs = open_desk(file, out=out, others=previous.inputs.paths, **flags).tables
    write(outcome := jobs.pnl(previous), out, "pnl")
    conclude(outcome, strict)


@_on_a_book
@_with_previous
@options.sticky
@options.output("--out", type=FILE, required=True, help="The .html file to write.")
def report(file: Path, out: Path, sticky: str, strict: bool, **flags: Any) -> None:
    """Write the whole day as one page, which needs no network."""
    from asian_mpdata.desk.page import write_page

    previous = _previous(file, flags)
    desk = open_desk(file, **flags)
    conclude(write_page(out, desk.tables, previous, desk.summary, sticky), strict)


@options.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def example(folder: Path) -> None:
    """Write a made-up desk's files into FOLDER, to try the other commands on."""
    from asian_mpdata.desk.example import write_example

    for path in write_example(folder):
        click.echo(path.as_posix())
