"""The place of a trade in a book."""

from typing import NamedTuple

from asian_mpdata.tables.sheets import Sheet


class Entry(NamedTuple):
    """Where one trade stands in a book: its sheet and its row."""

    sheet: Sheet
    number: int

    def text(self, name: str) -> str:
        return self.sheet.text(self.number, name)
