"""The flags that commands share, and the headings under which `--help` lists them."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

from asian_mpdata.transport import ENGINES

# ── Headings in `--help`, for flags and for commands.
#
# Cloup does this too, but importing it would add about 60 ms to the start of every command.


class Flag(click.Option):
    """An option that is listed under a heading."""

    def __init__(self, *names: Any, heading: str, **settings: Any) -> None:
        super().__init__(*names, **settings)
        self.heading = heading


def flags_under(heading: str) -> Callable[..., Callable[[Any], Any]]:
    """Give a version of `click.option` whose flags are listed under this heading."""
    return partial(click.option, cls=Flag, heading=heading)


class Command(click.Command):
    """A command whose help lists its flags by heading, in the order of their first flags.

    `first_flags` makes the flags that come first, and is called only when the command is used.
    """

    def __init__(
        self, *given: Any, first_flags: Callable[[], list[click.Parameter]] = list, **settings: Any
    ) -> None:
        super().__init__(*given, **settings)
        self._first_flags = first_flags

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        self.params[:0], self._first_flags = self._first_flags(), list
        return super().get_params(ctx)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (line := parameter.get_help_record(ctx)):
                heading = parameter.heading if isinstance(parameter, Flag) else "Help"
                sections.setdefault(heading, []).append(line)
        for heading, lines in sections.items():
            with formatter.section(heading):
                formatter.write_dl(lines)


command = partial(click.command, cls=Command)


class Program(click.Group):
    """A group whose help lists its commands by heading, each with its whole first paragraph."""

    sections: Mapping[str, Sequence[click.Command]] = {}

    def add_sections(self, sections: Mapping[str, Sequence[click.Command]]) -> None:
        self.sections = sections
        for commands in sections.values():
            for each in commands:
                self.add_command(each)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for heading, commands in self.sections.items():
            with formatter.section(heading):
                formatter.write_dl([(f"{c.name:{width}}", _summary(c)) for c in commands])


def _summary(command: click.Command) -> str:
    return " ".join((command.help or "").split("\n\n")[0].split())


# ── What the commands share: flags, exit statuses and the way to speak to the user.

NOT_PRICED, UNUSABLE_INPUT = 1, 2
PICTURES = (".png", ".pdf", ".svg")
FILE = click.Path(dir_okay=False, path_type=Path)

reading = flags_under("Input files")
solving = flags_under("Solving")
output = flags_under("Output")


def engine(default: str) -> Callable[[Any], Any]:
    explanation = (
        "What takes the steps. fused is this package's faster copy of PyMPDATA's scheme, which "
        "does not compile on every run."
    )
    return solving("--engine", type=click.Choice(ENGINES), default=default, help=explanation)


def style(*styles: str) -> Callable[[Any], Any]:
    choices = click.Choice(styles)
    return output("--format", "style", type=choices, default=styles[0], help="How to print it.")


date = reading("--date", metavar="DATE", help="The valuation date.  [default: today]")
history = reading(
    "--history",
    multiple=True,
    metavar="[NAME=]FILE",
    help="A file of past prices. NAME is the underlying of a file that names none. Repeatable.",
)
missing = reading(
    "--missing",
    type=click.Choice(["refuse", "skip", "previous"]),
    default="refuse",
    help="For a past fixing with no price: stop the trade, drop the fixing, or repeat the last "
    "price.",
)
column = reading(
    "--column",
    multiple=True,
    metavar="THEIRS=OURS",
    help="Read a header of any input file as one of our columns; THEIRS= ignores it. Repeatable.",
)
market = reading(
    "--market",
    multiple=True,
    metavar="[NAME=]PATH",
    help="A file or a folder of spots, forwards, futures, vols and rates. NAME is the underlying "
    "of a table that names none. Repeatable.",
)
settings = reading("--settings", type=FILE, help="A desk's standing choices, in TOML.")
dynamics = reading(
    "--dynamics/--no-dynamics",
    default=True,
    help="Without dynamics, futures move as one unless the settings say how they move. That is "
    "how exchanges and most banks mark.",
)
tol = solving(
    "--tol",
    type=float,
    help="The largest error allowed, in price units.  [default: 1e-5 × spot; 1e-4 × spot with "
    "early exercise or two factors]",
)
greeks = output("--greeks", is_flag=True, help="Add delta, gamma, vega, rho and theta.")
sticky = output(
    "--sticky",
    type=click.Choice(["delta", "strike"]),
    default="delta",
    help="Whether a smile moves with its price, or each vol stays at its strike.",
)
total_in = output(
    "--total-in", metavar="CODE", help="Also give each total in this currency, at the spot rates."
)
strict = output("--strict", is_flag=True, help="Make the exit status 1 if there is any note.")
verbose = output("--verbose", is_flag=True, help="Say how a folder's files were read, too.")
out = output("--out", type=FILE, help="A .csv, .tsv or .xlsx file.  [default: CSV on stdout]")
plot = output("--plot", type=FILE, help="Draw the result in this .png, .pdf or .svg file.")


def files(command: Any) -> Any:
    """Add the flags that `Inputs` takes."""
    return date(market(history(missing(column(settings(dynamics(command)))))))


def workers(command: Any) -> Any:
    jobs = solving(
        "--jobs", type=click.IntRange(1, 1024), help="The number of cores to use.  [default: all]"
    )
    scheduler = solving(
        "--scheduler", metavar="ADDRESS", help="Send the work to this Dask scheduler."
    )
    return jobs(scheduler(command))


def tell(*lines: str) -> None:
    for line in lines:
        click.echo(line, err=True)
