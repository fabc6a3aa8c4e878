"""`day`, `cash`, `scenarios`, `pnl`, `report` and `example`: the rest of a desk's day."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from asian_mpdata.cli import options
from asian_mpdata.cli.desk import conclude, draw, flags_of, leave, on_a_book, open_desk, write
from asian_mpdata.cli.options import FILE, tell
from asian_mpdata.errors import InputError

_scenarios = options.flags_under("Scenarios")
_moves = _scenarios(
    "--moves", type=FILE, help="A table with the columns scenario, underlying, price and vol."
)


def _replay(least: int, more: str = "") -> Any:
    explanation = "Take so many of the history's last daily changes, and give value at risk."
    return _scenarios(
        "--replay", type=click.IntRange(least), metavar="DAYS", help=explanation + more
    )


def _with_previous(command: Any) -> Any:
    flag = options.flags_under("The previous day")
    date = flag(
        "--previous-date",
        metavar="DATE",
        help="The day to compare with.  [default: the latest that a folder has kept]",
    )
    market = flag(
        "--previous-market",
        multiple=True,
        metavar="[NAME=]PATH",
        help="That day's market, as for --market. Repeatable.",
    )
    book = flag("--previous-book", type=FILE, help="That day's trades.  [default: today's]")
    return date(market(book(command)))


_OF_A_PAGE = (
    _with_previous,
    _moves,
    _replay(0, " 0 leaves it out.  [default: 250]"),
    options.sticky,
    options.greeks,
    options.total_in,
)


@on_a_book(*_OF_A_PAGE, name="folder")
def day(**params: Any) -> None:
    """Do the whole day of a desk's folder, and keep it in FOLDER/days/DATE."""
    from asian_mpdata.desk.day_store import outdated_in

    if (flags := flags_of(params)).folder is None:
        raise InputError(f"{params['file']} is no folder; give one that holds a desk.toml.")
    kept, morning = open_desk(flags)._keep()
    for line in morning.lines():
        click.echo(line)
    for later in outdated_in(kept.parent):
        command = shlex.join(["asian-mpdata", "day", str(later)])
        click.echo(f"The gain of {later.name} no longer starts from the day before; run {command}")
    click.echo(f"Kept {flags.date}. Its report is {kept / 'report.html'}")
    leave(morning.outcome, flags)


@on_a_book(options.out, options.total_in)
def cash(**params: Any) -> None:
    """List a book's payments, each of which is paid, fixed or expected."""
    jobs = open_desk(flags := flags_of(params)).tables
    write(outcome := jobs.cash(), flags.out, "cash")
    conclude(outcome, flags)


@on_a_book(_moves, _replay(1), options.out, options.plot, options.total_in)
def scenarios(**params: Any) -> None:
    """Revalue a book under moves of its prices and vols.

    Without --moves or --replay, prices move by up to 30% and vols by 10 points.
    """
    from asian_mpdata.desk.jobs import scenario_plots as pictures

    if params["moves"] and params["replay"]:
        raise InputError("--moves clashes with --replay; give one.")
    jobs = open_desk(flags := flags_of(params)).tables
    days = params["replay"] or (None if flags.moves else flags.replay)
    outcome = jobs.replay(days) if days else jobs.scenarios(flags.moves)
    write(outcome, flags.out, "scenarios")
    if flags.plot is not None:
        kind = "replay" if days else "moves" if flags.moves else "grid"
        draw(pictures.plot(pictures.by_currency(outcome.table), kind), flags.plot)
    conclude(outcome, flags)


@on_a_book(_with_previous, options.out, options.total_in)
def pnl(**params: Any) -> None:
    """Explain each trade's change in value since an earlier day."""
    desk = open_desk(flags := flags_of(params))
    write(outcome := desk._pnl(None), flags.out, "pnl")
    conclude(outcome, flags)


@on_a_book(*_OF_A_PAGE, options.output("--out", type=FILE, help="The .html file to write."))
def report(**params: Any) -> None:
    """Write the whole day as one page, which needs no network."""
    if (flags := flags_of(params)).out is None:
        raise InputError("--out is missing; give the .html file to write.")
    morning = open_desk(replace(flags, out=None))._report(flags.out, None)
    said = morning.outcome.findings()
    tell(*(each.text for each in morning.findings() if each not in said))
    conclude(morning.outcome, flags)


@options.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def example(folder: Path) -> None:
    """Write a made-up desk's files into FOLDER, to try the other commands on."""
    from asian_mpdata.desk.example import write_example

    for path in write_example(folder):
        click.echo(path.as_posix())
