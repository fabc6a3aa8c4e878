"""From a row to a trade: options or a swap, for one period or a strip, in their market."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace

from asian_mpdata.contracts import SAME_INSTANT, AsianOption, Discrete
from asian_mpdata.desk.markets.markets import Markets
from asian_mpdata.desk.markets.quotes import Caveat, Quoted
from asian_mpdata.desk.schema.doubts import Doubt
from asian_mpdata.desk.trades import slips
from asian_mpdata.desk.trades.legs import Context, Leg, read_leg
from asian_mpdata.desk.trades.own_quotes import market_of
from asian_mpdata.desk.trades.payoffs import Payoff, read_instrument, read_payoffs
from asian_mpdata.desk.trades.positions import Hints, read_position
from asian_mpdata.desk.trades.prices import Prices
from asian_mpdata.desk.trades.strips import divide
from asian_mpdata.errors import InputError
from asian_mpdata.tables.rows import Row, RowError, row_error
from asian_mpdata.terms import read_terms


@dataclass(frozen=True)
class Trade:
    """Each month has a leg for each payoff. A swap's legs are calls struck at zero."""

    kind: str
    payoffs: list[Payoff]
    legs: list[Leg]
    quoted: Quoted
    notes: list[Doubt]
    #: The units held, negative if short; None where the row does not settle them.
    units: float | None
    currency: str
    premium: float | None = None
    #: Whether its only vol is the one that its premium implies.
    lacks_vol: bool = False

    @property
    def swap_strike(self) -> float | None:
        return float(self.payoffs[0].strike) if self.kind == "swap" else None

    @property
    def fixings(self) -> tuple[int, int] | tuple[None, None]:
        """How many are past, and how many left. A continuous average has no count."""
        months = (leg.option.averaging for leg in self.legs[:: len(self.payoffs)])
        if not (counted := [each for each in months if isinstance(each, Discrete)]):
            return None, None
        return sum(len(each.past) for each in counted), sum(len(each.times) for each in counted)


def read_trade(row: Row, context: Context, markets: Markets, hints: Hints = Hints()) -> Trade:  # noqa: B008
    try:
        return _read(row, context, markets, hints)
    except InputError as error:
        if row.number is None or (isinstance(error, RowError) and error.cause != str(error)):
            raise
        raise row_error(row.number, str(error)) from None


def _read(row: Row, context: Context, markets: Markets, hints: Hints) -> Trade:
    notes = list(slips.of_dates(row, context.today))
    instrument = read_instrument(row, notes)
    quoted = market_of(row, context, markets, notes)
    spot, product, is_swap = quoted.market.spot, quoted.listing.product, instrument.kind == "swap"
    prices = Prices(row, quoted.listing, spot, notes)
    payoffs = read_payoffs(row, instrument.kind, prices, notes)
    notes += (doubt for payoff in payoffs for doubt in slips.of_strike(payoff.strike, spot))
    notes += slips.of_fixings_column(row, quoted)
    if not row.has("calendar") and product.calendar:
        row = row.with_cells(calendar=product.calendar)
    if row.has("average_so_far"):
        row = row.with_cells(average_so_far=prices.of("average_so_far"))
    strip = divide(row, context.today, product, instrument.is_balmo, notes)
    hints = replace(hints, side=instrument.side)
    position = read_position(row, hints, strip, product, prices.unit.measure, notes)
    legs, caveats = list[Leg](), list[Caveat]()
    for piece, weight in zip(strip.pieces, position.weights, strict=True):
        for kind, strike, sign in payoffs:
            terms = ("call", 0.0) if is_swap else (kind, strike)
            leg = read_leg(piece.row, *terms, context, spot, prices.level, notes)
            legs.append(replace(leg, weight=sign * weight * prices.to_currency))
        caveats += caveats_for(quoted, legs[-1].option)
    if is_swap:
        _check_swap(row, legs[0].option)
    premium, lacks_vol = _premium(row, instrument.kind, legs, notes), False
    for caveat in caveats:
        stops = isinstance(caveat.cause, str)
        if caveat.column == "vol" and (is_swap or (stops and premium is not None)):
            lacks_vol = not is_swap
        elif isinstance(caveat.cause, str):
            raise InputError(caveat.cause)
        else:
            notes.append(caveat.cause)
    currency = prices.currency_of_value(quoted.currency)
    return Trade(
        instrument.kind, payoffs, legs, quoted, notes, position.units, currency, premium, lacks_vol
    )


def _check_swap(row: Row, option: AsianOption) -> None:
    if option.mean != "arithmetic":
        raise row.refusal("mean", "is not for a swap; clear it")
    if row.text("exercise")[:2] in ("a", "am", "b", "be"):
        raise row.refusal("exercise", "is not for a swap; clear it")


def _premium(row: Row, kind: str, legs: list[Leg], notes: list[Doubt]) -> float | None:
    """In the market's price units, as each leg's value is."""
    if not row.has("premium"):
        return None
    premium = row.amount("premium")
    if kind in ("call", "put") and len({leg.weight for leg in legs}) == 1:
        return premium / legs[0].weight
    what = f"A {kind}" if kind not in ("call", "put") else "A strip of unequal months"
    notes.append(Doubt("solver", "implied_vol", f"{what} has no implied vol."))
    return None


def caveats_for(quoted: Quoted, option: AsianOption) -> Iterator[Caveat]:
    """Those that concern the times at which the option needs its market."""
    if not quoted.caveats:
        return
    terms = read_terms(option, quoted.market)
    observed, spans = terms.observations()
    times = sorted(observed.tolist())
    for caveat in quoted.caveats:
        after, until = caveat.span
        if caveat.column == "rate":
            applies = max(terms.payment, terms.expiry) > after + SAME_INSTANT
        else:
            applies = bisect_right(times, after + SAME_INSTANT) < bisect_right(times, until)
            applies |= any(start < until and end > after + 2 * SAME_INSTANT for start, end in spans)
        if applies:
            yield caveat
