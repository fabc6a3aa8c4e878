"""Finding the market tables in files, folders and workbooks."""

import datetime as dt
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from asian_mpdata.desk.markets.quotes import MarketFiles
from asian_mpdata.desk.markets.tables import MARKET, MarketTable
from asian_mpdata.errors import InputError
from asian_mpdata.tables.formats import LEAST_SCORE, naming, read_grids
from asian_mpdata.tables.grid import HEADER_ROWS
from asian_mpdata.tables.headers import Renames
from asian_mpdata.tables.sheets import Sheet, header_score

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")


def files_in(paths: Sequence[Path]) -> list[Path]:
    """Folders give their tables, but not the lock files that a spreadsheet program leaves."""
    found = []
    for path in paths:
        inside = sorted(path.iterdir()) if path.is_dir() else []
        tables = [
            p
            for p in inside
            if p.suffix.lower() in _SUFFIXES and not p.name.startswith((".", "~$"))
        ]
        if path.is_dir() and not tables:
            raise InputError(
                f"--market {path} holds no CSV, TSV or xlsx file; give a folder that does."
            )
        found += tables or [path]
    return list(dict.fromkeys(found))


def read_market_files(paths: Sequence[Path], today: dt.date, renames: Renames) -> MarketFiles:
    files, score = MarketFiles(), header_score(MARKET, renames)
    for path in files_in(paths):
        with naming(path):
            tables = []
            for grid in read_grids(path, score):
                top = [grid[number] for number in islice(grid, HEADER_ROWS)]
                sheet = Sheet(grid, MARKET, renames) if score(top) >= LEAST_SCORE else None
                table = sheet and MarketTable(sheet, path, today)
                if table and table.columns:
                    tables.append(table)
                else:
                    files.summary.append(
                        f"{path}: {grid.described()[0]}: no market table, so not used."
                    )
            if not tables and path in paths:
                raise InputError(
                    "it has no market table; head one with underlying and spot, with underlying, "
                    "expiry and future, forward or vol, or with expiry and rate."
                )
            for table in tables:
                table.add_to(files)
    return files
