"""What the commands on a book share: opening the desk, and ending with its outcome."""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from asian_mpdata import _checks
from asian_mpdata.cli import options
from asian_mpdata.cli.options import NOT_PRICED, PICTURES, tell

if TYPE_CHECKING:
    from asian_mpdata.desk.desk import Desk
    from asian_mpdata.desk.flags import Flags
    from asian_mpdata.desk.jobs.outcome import Outcome


def on_a_book(*flags: Callable[[Any], Any], name: str = "file", **settings: Any) -> Any:
    """Make a command that takes a book or a desk's folder, the shared flags, and these."""

    def command(function: Any) -> click.Command:
        shared = (options.files, options.tol, options.workers)
        for flag in reversed((*shared, *flags, options.strict, options.verbose)):
            function = flag(function)
        argument = click.argument("file", type=click.Path(path_type=Path), metavar=name.upper())
        return options.command(**settings)(argument(function))

    return command


def flags_of(params: Mapping[str, Any]) -> "Flags":
    """Give a command's flags, with the settings' defaults for those that were not given."""
    from dataclasses import fields, replace

    from asian_mpdata.desk.flags import Flags, flags_for

    source, names = (
        click.get_current_context().get_parameter_source,
        [x.name for x in fields(Flags)],
    )
    given = {k: x for k, x in params.items() if k in names and source(k) != ParameterSource.DEFAULT}
    if given.get("tol") is not None:
        _checks.positive("--tol", given["tol"])
    flags = flags_for(params.get("file"), given)
    unused: dict[str, Any] = {x: None for x in ("out", "plot") if x not in params}
    return replace(flags, **unused, implied_vol=flags.implied_vol and "implied_vol" in params)


def open_desk(flags: "Flags", log: Callable[[str], object] | None = None) -> "Desk":
    """Where to write is checked before anything is read."""
    from asian_mpdata.desk.desk import Desk
    from asian_mpdata.desk.destinations import check_destination

    if flags.out:
        check_destination(flags.out, [flags])
    if flags.plot:
        check_destination(flags.plot, [flags], PICTURES, "--plot")
    if flags.kept_day:
        tell(f"The files are those that were kept in {flags.kept_day.folder}.")
    is_quiet = flags.folder and not flags.verbose
    return Desk._of(flags, log or (lambda line: None if is_quiet else tell(line)))


def write(outcome: "Outcome", out: Path | None, title: str) -> None:
    from asian_mpdata.tables import writing

    try:
        if out is None:
            writing.write_delimited(outcome.table, sys.stdout)
        else:
            writing.write_file(outcome.table, out, title, outcome.sheets)
    finally:
        getattr(outcome.table, "close", list)()  # That stops the workers, if it has any.


def draw(figure: Any, plot: Path) -> None:
    from asian_mpdata._files import replacing

    with replacing(plot) as draft:
        figure.savefig(draft, dpi=130)


def conclude(outcome: "Outcome", flags: "Flags") -> None:
    if flags.folder and not flags.verbose:
        tell(f"Valuation date: {flags.date}")
    tell(*outcome.lines())
    leave(outcome, flags)


def leave(outcome: "Outcome", flags: "Flags") -> None:
    sys.exit(NOT_PRICED if not outcome.is_whole or (flags.strict and outcome.has_notes) else 0)
