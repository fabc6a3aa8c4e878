"""Keeping a desk's day: its tables, its report, and a copy of all that they were made from."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from asian_mpdata.desk import day_store, kept
from asian_mpdata.desk.day_inputs import Copies, drop_absolute_paths
from asian_mpdata.desk.dispatch import Jobs
from asian_mpdata.desk.flags import Flags
from asian_mpdata.desk.morning import Morning
from asian_mpdata.desk.page import page_of
from asian_mpdata.tables.cells import Cell
from asian_mpdata.tables.writing import write_file

_PLAIN = ("missing", "dynamics", "tol", "implied_vol", "greeks", "sticky", "total_in", "replay")


class Opened(NamedTuple):
    """One day of a desk, with the flags that it was read by."""

    flags: Flags
    jobs: Jobs


class Plan(NamedTuple):
    """The copies of a day's inputs, and the keys and the flags of the record that leads to them."""

    copies: Copies
    about: dict[str, Any]
    run: dict[str, Any]


def plan_of(today: Opened, previous: Opened | None) -> Plan:
    """Decide which inputs a day keeps, and what it records about them.

    `previous` is the day that the gain starts from.
    """
    flags, copies = today.flags, Copies(today.flags.folder or Path())
    about: dict[str, Any] = {"settings": copies.file(flags.settings)}
    run: dict[str, Any] = {"date": flags.date, "book": copies.file(flags.book)}
    run["market"] = copies.sources(flags.market, today.jobs.market_paths)
    run["history"] = copies.sources(flags.history)
    run |= {"moves": flags.moves and copies.file(flags.moves), "column": _listed(flags.column)}
    if previous:
        about["previous"] = previous.flags.date
        if previous.jobs.kept:
            about["previous_digest"] = previous.jobs.kept.closing_digest
        else:
            run["previous_date"] = previous.flags.date
            run["previous_book"] = copies.file(previous.flags.book)
            run["previous_market"] = copies.sources(
                previous.flags.market, previous.jobs.market_paths
            )
    run |= {name: getattr(flags, name) for name in _PLAIN}
    return Plan(copies, about, {key: x for key, x in run.items() if x not in (None, [])})


def keep(
    day: Path, morning: Morning, plan: Plan, summary: str, check_unchanged: Callable[[], None]
) -> None:
    """`check_unchanged` raises an error if an input is no longer as it was read."""
    copies = plan.copies
    with day_store.writing(day) as draft:
        check_unchanged()
        copies.write(draft)
        drop_absolute_paths(draft / plan.about["settings"], morning.run.settings.stated)
        check_unchanged()
        for name, table in morning.tables().items():
            write_file(_with_places(table, copies), draft / f"{name}.csv")
        (draft / kept.ACCOUNTS).write_text(morning.accounts().as_json(), "utf-8", newline="")
        page = page_of(morning, summary, copies.shown)
        (draft / "report.html").write_text(page, "utf-8", "replace", newline="")
        kept.write_record(draft, plan.run, plan.about)
        copies.close_to_others(draft)


def _with_places(table: Iterable[Sequence[Cell]], copies: Copies) -> Iterator[Sequence[Cell]]:
    """Only our own messages name files. A user's cells stay as they are."""
    header, *rows = table
    yield header
    places = {at for at, title in enumerate(header) if title in ("problem", "note")}
    for row in rows:
        yield [copies.shown(str(x)) if at in places and x else x for at, x in enumerate(row)]


def _listed(column: Any) -> list[str]:
    if isinstance(column, Mapping):
        return [f"{theirs}={ours}" for theirs, ours in column.items()]
    return [column] if isinstance(column, str) else list(column or ())
