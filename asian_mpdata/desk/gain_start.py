"""The accounts that a gain starts from: those that were kept, or else those of a day's files."""

from asian_mpdata._words import listed
from asian_mpdata.desk.jobs.accounts import Account, Accounts, opening
from asian_mpdata.desk.jobs.following import Start
from asian_mpdata.desk.jobs.pnl_steps import Valuer
from asian_mpdata.desk.jobs.run import Run
from asian_mpdata.desk.kept import KeptDay
from asian_mpdata.desk.quotes.files import MarketFiles
from asian_mpdata.desk.trades.entries import Entry


def start_of(
    run: Run, kept: KeptDay | None, aged: MarketFiles | None, value: Valuer, remarks: list[str]
) -> Start:
    """Give what a gain starts from: the previous day's trades and their accounts.

    `run` is that of the previous day. It reports its rows' problems, unless that day was kept, in
    which case they were reported then.
    """
    if kept is None:
        readings = value([*run.readings()])
        for at, reading in enumerate(readings):
            # That a trade did not yet count on that day is no news.
            if not reading.skipped and run.tally(reading).problem and not reading.problem:
                readings[at] = reading.failed(ValueError())
        return Start(run, opening(run, readings, {}), [*run.book], aged, is_kept=False)
    is_trusted = not {"inputs", "record"} & {*kept.edited}
    if text := kept.accounts():
        accounts = Accounts.of_json(text)
    else:
        accounts = _of_marks(run, kept, is_trusted, value, remarks)
    entries = [*run.book] if is_trusted and len(run.book) == len(accounts.rows) else []
    return Start(run, accounts, entries, aged, is_kept=True)


def _of_marks(
    run: Run, kept: KeptDay, is_trusted: bool, value: Valuer, remarks: list[str]
) -> Accounts:
    """Make the accounts of a day that has none, from its marks and its inputs."""
    # A kept day cannot be corrected, so its marks stand whatever its files would now stop.
    run.unstoppable = values = _by_row(run, kept.values() or [])
    readings = [*run.readings()]
    if doubted := [
        x.entry for x in readings if x.trade and run.settings.stops_among(x.trade.doubts)
    ]:
        remarks.append(
            f"The marks that were kept on {kept.date} rest on a guess for "
            f"{listed(map(run.book.id_of, doubted))}, so the gain includes any correction of that."
        )
    valued = iter(value([each for each in readings if each.entry not in values]))
    accounts = opening(run, (x if x.entry in values else next(valued) for x in readings), values)

    def only_marked(entry: Entry, account: Account) -> Account:
        is_lost = entry not in values and account.is_open
        return account._replace(value=None if is_lost else account.value, cash=None)

    if is_trusted:
        return accounts
    return Accounts([*map(only_marked, run.book, accounts.rows)], [])


def _by_row(run: Run, values: list[float | None]) -> dict[Entry, float]:
    """Marks of format 1 have no rows for a sheet that only looks like trades."""
    entries = [*run.book] if len(values) == len(run.book) else run.book.readable
    pairs = zip(entries, values, strict=True) if len(values) == len(entries) else ()
    return {entry: value for entry, value in pairs if value is not None}
