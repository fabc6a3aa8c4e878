"""Which of a row's strikes belongs to which leg of its structure."""

from collections.abc import Callable
from itertools import pairwise

from asian_mpdata._words import counted
from asian_mpdata.desk.schema.trade_types import NAMED_STRIKES, UNNAMED_STRIKES, TradeType
from asian_mpdata.tables.rows import Row


def read_strikes(
    row: Row, kind: str, trade_type: TradeType, given: list[str], read: Callable[[str], list[float]]
) -> tuple[dict[str, float], list[str]]:
    """Give the strike for each of the structure's columns, and the columns that were not needed.

    A strike in its own column comes first, then one in another column for the same kind of leg.
    The strikes that name no leg fill what is left.
    """
    wanted = trade_type.strike_columns
    sources = {name: name for name in wanted if name in given and name in NAMED_STRIKES}
    for leg in (leg for leg in trade_type.legs if leg.strike_column not in sources):
        # A column that says that its option is sold never fills one that is bought.
        fits = {(leg.kind, False), (leg.kind, leg.size < 0)}
        others = [x for x in given if x not in sources.values() and NAMED_STRIKES.get(x) in fits]
        sources |= (
            {leg.strike_column: others[0]} if others and leg.strike_column not in given else {}
        )
    strikes = {name: _one(row, source, read) for name, source in sources.items()}
    unnamed = [name for name in given if name in UNNAMED_STRIKES]
    if not (missing := [name for name in wanted if name not in strikes]):
        unnamed = []
    elif len(loose := [x for name in unnamed for x in read(name)]) == len(missing):
        strikes |= dict(zip(missing, sorted(loose) if trade_type.rising else loose, strict=True))
    elif loose[1:] or (loose and missing[0] not in row.cells):
        needs = f"{counted(len(missing), 'more strike' if strikes else 'strike')}"
        remedy = f"does not fit a {kind}, which needs {needs}: {', '.join(missing)}; correct it"
        raise row.refusal(unnamed[0], remedy)
    elif missing[0] in row.cells:
        raise row.refusal(missing[0], "is empty; fill it in")
    else:
        remedy = f"needs a column {missing[0]}; add it, or write the strikes in one cell, as 70/60"
        raise row.refusal("kind" if row.has("kind") else "instrument", remedy)
    if unnamed and len({leg.kind for leg in trade_type.legs}) == 1 and trade_type.rising:
        # In a spread, a plain Call Strike beside a Strike could be either leg's.
        says_sold = any(NAMED_STRIKES[source][1] for source in sources.values())
        strikes = strikes if says_sold else dict(zip(wanted, sorted(strikes.values()), strict=True))
    _check_order(row, trade_type, strikes, lambda name: sources.get(name) or unnamed[0])
    # A leg's strike may be written twice, as a straddle's is under both a put and a call.
    left = (name for name in given if name not in (*sources.values(), *unnamed))
    return strikes, [x for x in left if row.text(x) not in map(row.text, sources.values())]


def _one(row: Row, name: str, read: Callable[[str], list[float]]) -> float:
    strike, *more = read(name)
    if more:
        raise row.refusal(
            name, "holds several strikes; give one, or move them to the column strike"
        )
    return strike


def _check_order(
    row: Row, trade_type: TradeType, strikes: dict[str, float], source: Callable[[str], str]
) -> None:
    kinds = {leg.strike_column: leg.kind for leg in trade_type.legs}
    for lower, upper in pairwise(trade_type.rising):
        # Two options of one kind and one strike would cancel.
        is_alike = kinds[lower] == kinds[upper]
        if strikes[lower] > strikes[upper] or (is_alike and strikes[lower] == strikes[upper]):
            complaint = "is not below" if is_alike else "is above"
            remedy = f"{complaint} the {kinds[upper]}'s strike; correct one of them"
            raise row.refusal(source(lower), remedy)
