"""From a row to a trade: one option or swap, or a strip of them, in its market."""

from dataclasses import dataclass, replace

from asian_mpdata.contracts import Discrete
from asian_mpdata.desk.markets.assembly import Quoted
from asian_mpdata.desk.schema.book import KINDS
from asian_mpdata.desk.trades import slips
from asian_mpdata.desk.trades.legs import Context, Leg, read_leg
from asian_mpdata.desk.trades.own_quotes import Desk, caveats_for
from asian_mpdata.desk.trades.strips import divide
from asian_mpdata.errors import InputError
from asian_mpdata.tables.rows import Row


@dataclass(frozen=True)
class Trade:
    """A swap's legs are calls struck at zero, beside its own `swap_strike`."""

    legs: list[Leg]
    quoted: Quoted
    notes: list[str]
    swap_strike: float | None = None
    premium: float | None = None
    #: Whether its only vol is the one that its premium implies.
    lacks_vol: bool = False

    @property
    def fixings(self) -> tuple[int, int] | tuple[None, None]:
        """How many are past, and how many left. A continuous average has no count."""
        counted = [each for leg in self.legs if isinstance(each := leg.option.averaging, Discrete)]
        if not counted:
            return None, None
        return sum(len(each.past) for each in counted), sum(len(each.times) for each in counted)


def read_trade(row: Row, context: Context, desk: Desk) -> Trade:
    try:
        return _read(row, context, desk)
    except InputError as error:
        if row.number is None or str(error).startswith(f"Row {row.number}"):
            raise
        raise InputError(f"Row {row.number}: {error}") from None


def _read(row: Row, context: Context, desk: Desk) -> Trade:
    notes, swap_strike = list(slips.of_dates(row, context.today)), None
    is_swap = row.word("kind", KINDS) == "swap"
    quoted = desk.market_of(row, context, notes)
    premium = row.amount("premium") if row.has("premium") else None
    if is_swap:
        swap_strike = row.amount("strike")
        notes += slips.of_strike(swap_strike, quoted.market.spot)
        notes += ["A swap has no implied vol."] * (premium is not None)
        row, premium = replace(row, cells={**row.cells, "kind": "call", "strike": 0}), None
    legs = [
        read_leg(each, context, quoted.market.spot, notes)
        for each in divide(row, context.today, notes)
    ]
    option = legs[0].option
    if is_swap and (
        option.mean != "arithmetic" or row.text("exercise")[:2] in ("a", "am", "b", "be")
    ):
        raise row.refusal(
            "mean" if option.mean != "arithmetic" else "exercise", "is not for a swap; clear it"
        )
    lacks_vol = False
    for caveat in (each for leg in legs for each in caveats_for(quoted, leg.option)):
        if caveat.column == "vol" and (is_swap or (caveat.stops and premium is not None)):
            lacks_vol = not is_swap
        elif caveat.stops:
            raise InputError(caveat.message)
        else:
            notes.append(caveat.message)
    return Trade(legs, quoted, list(dict.fromkeys(notes)), swap_strike, premium, lacks_vol)
