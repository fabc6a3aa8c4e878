"""A trade's side and size."""

import math

from asian_mpdata.desk.schema.book import SIDES
from asian_mpdata.errors import InputError
from asian_mpdata.tables.rows import Row


def read_position(row: Row, has_unread_size: bool, notes: list[str]) -> float | None:
    """The units held, negative if short. None, with a note, where the row does not settle them."""
    given = row.amount("quantity") if row.has("quantity") else None
    try:
        units = _units(row, given, has_unread_size, notes)
        side = row.word("side", SIDES) if row.has("side") else None
    except InputError as doubt:
        cause = str(doubt).removeprefix(f"Row {row.number}, ")
        notes.append(f"There is no position_value: {cause}")
        return None
    if side == "buy" and units < 0:
        name = "quantity" if given is not None else "lots"
        raise row.refusal(name, "is negative, but the side is buy; correct one of them")
    return -abs(units) if side == "sell" else units


def _units(row: Row, given: float | None, has_unread_size: bool, notes: list[str]) -> float:
    if row.has("lots") and row.has("lot_size"):
        if row.amount("lot_size") <= 0:
            raise row.refusal("lot_size", "is not positive; give the units in one lot")
        units = row.amount("lots") * row.amount("lot_size")
        if given is not None and not math.isclose(abs(given), abs(units), rel_tol=1e-9):
            raise row.refusal("quantity", f"is not lots × lot_size, which is {units:g}; keep one")
        return units if given is None else math.copysign(units, min(given, units))
    if given is not None:
        if row.has("lot_size"):
            notes.append(
                "The quantity is taken as units, and lot_size is not used; if it counts lots, "
                "read it as lots with --column."
            )
        elif row.has("lots"):
            notes.append(
                "The position is the quantity; lots are not used, as they have no lot_size."
            )
        return given
    if row.has("lots"):
        raise row.refusal("lots", "has no size; add a column lot_size")
    if row.has("lot_size"):
        raise row.refusal("lot_size", "has no lots to multiply; add a column lots")
    if has_unread_size:
        raise InputError("the size of the trade was not read.")
    return 1.0
