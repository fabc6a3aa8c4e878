"""The commands: arguments and printing only. Each imports what it needs, to keep `--help` quick."""

import errno
import os
import sys
from contextlib import suppress
from typing import Any

import click

from asian_mpdata.cli import book, day, deals, market, paper, price
from asian_mpdata.cli.options import NOT_PRICED, UNUSABLE_INPUT, Program
from asian_mpdata.cli.signals import stopping_on_signals
from asian_mpdata.errors import AccuracyError, InputError, OpenQuestionError


class _Commands(Program):
    """The program's commands. A refusal from any of them becomes a message and an exit status."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with stopping_on_signals():
                return super().invoke(ctx)
        except (InputError, AccuracyError) as error:
            message = str(error)
            is_unusable = isinstance(error, InputError) and not isinstance(error, OpenQuestionError)
            status = UNUSABLE_INPUT if is_unusable else NOT_PRICED
        except BrokenPipeError:
            raise
        except MemoryError:
            message = "There is not enough memory; split the file, or give a larger --tol."
            status = UNUSABLE_INPUT
        except OSError as error:
            message = f"{error}; check the path, its permissions and the free space."
            if _standard_output_is_stuck(error):
                message = (
                    f"The output cannot be written ({error.strerror}); "
                    "free some space, or send it elsewhere."
                )
            status = UNUSABLE_INPUT
        click.echo(f"Error: {message}", err=True)
        ctx.exit(status)


def _standard_output_is_stuck(error: OSError) -> bool:
    """If so, what is left in it is dropped, or Python would fail on it again at exit."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return True
    return error.errno == errno.ENOSPC


@click.group(
    cls=_Commands, context_settings={"show_default": True, "help_option_names": ["-h", "--help"]}
)
@click.version_option(package_name="asian-mpdata")
def main() -> None:
    """Price Asian options with MPDATA, and reproduce Magnuszewski & Arabas 2025.

    Results go to standard output, and messages to standard error. The exit status is 0 for
    success, 1 if a trade was not priced, and 2 if the input cannot be used.
    """
    # A redirected stream on Windows would otherwise refuse σ, and names from a book.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")


main.add_sections(
    {
        "The paper": [paper.paper, paper.table, paper.convergence],
        "One trade": [price.price],
        "A desk's files": [day.example, book.check, market.fit, market.product],
        "A desk's day": [
            day.day,
            book.book,
            book.risk,
            book.hedge,
            day.cash,
            day.scenarios,
            day.pnl,
            day.report,
        ],
        "Other parties": [deals.quote, deals.reconcile],
    }
)
