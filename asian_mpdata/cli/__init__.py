"""The commands: arguments and printing only. Each imports what it needs, to keep `--help` quick."""

import sys
from typing import Any

import click

from asian_mpdata.cli import book, paper, price
from asian_mpdata.cli.options import NOT_PRICED, UNUSABLE_INPUT
from asian_mpdata.errors import AccuracyError, InputError


class _Commands(click.Group):
    """Turns refusals into a message and an exit status."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (InputError, AccuracyError) as error:
            message = str(error)
            status = UNUSABLE_INPUT if isinstance(error, InputError) else NOT_PRICED
        except BrokenPipeError:
            raise
        except OSError as error:
            message = f"{error}; check the path, its permissions and the free space."
            status = UNUSABLE_INPUT
        click.echo(f"Error: {message}", err=True)
        ctx.exit(status)


@click.group(
    cls=_Commands, context_settings={"show_default": True, "help_option_names": ["-h", "--help"]}
)
@click.version_option(package_name="asian-mpdata")
def main() -> None:
    """Price Asian options with MPDATA, and reproduce Magnuszewski & Arabas 2025."""
    # A redirected stream on Windows would otherwise refuse σ, and names from a book.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")


for _command in (paper.paper, paper.table, paper.convergence, price.price, book.book):
    main.add_command(_command)
