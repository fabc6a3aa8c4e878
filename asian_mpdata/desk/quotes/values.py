"""The number that a row of a market table quotes, and how it is to be read."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from asian_mpdata.conventions.units import Unit, pair_of, parse_unit
from asian_mpdata.desk.quotes.quotes import Quote
from asian_mpdata.desk.quotes.tables import MarketTable
from asian_mpdata.desk.schema.book import DOUBTFUL_FRACTION
from asian_mpdata.desk.schema.market import AXES, PLAIN_PRICES, PREMIUMS, wing_of
from asian_mpdata.desk.schema.notes import Stop
from asian_mpdata.desk.schema.words import YES_OR_NO, measured, unit_of
from asian_mpdata.errors import InputError
from asian_mpdata.market.smiles import STRADDLE, DeltaRule
from asian_mpdata.tables.cells import Cell, Conventions, Percent, is_no_value, readings, text_of
from asian_mpdata.tables.headers import key_of
from asian_mpdata.tables.rows import Row, says_percent

# ── Whether bare rates and vols are percentages or fractions, settled for a column as a whole.

#: Above this, a bare rate is in doubt. Below it, a bare one looks like a fraction.
HIGH_RATE = 0.15


@dataclass(frozen=True)
class Scale:
    """Whether the bare numbers of one column of rates or vols are percentages or fractions."""

    column: str
    is_percent: bool
    #: In percent, a bare number under this is more likely a fraction that strayed in.
    least: float = 0.0
    #: Whether only the header says percent, while all the numbers look like fractions.
    is_doubtful: bool = False

    @staticmethod
    def of(column: str, numbers: Sequence[float], header_says_percent: bool) -> "Scale":
        bare = sorted(abs(n) for n in numbers if n and not isinstance(n, Percent))
        if not bare:
            return Scale(column, header_says_percent)
        if column == "vol":
            large = sum(size >= DOUBTFUL_FRACTION["vol"] for size in bare)
            is_percent = 2 * large > len(numbers) or (header_says_percent and bare[-1] >= 1)
            return Scale(column, is_percent or header_says_percent, least=1.0)
        large = sum(size >= HIGH_RATE for size in bare)
        is_percent = header_says_percent or (bare[-1] >= 1 and 2 * large > len(numbers))
        stands_apart = len(bare) > 1 and bare[1] >= 1
        return Scale(
            column,
            is_percent,
            least=HIGH_RATE if stands_apart and not header_says_percent else 0.0,
            is_doubtful=header_says_percent and not large,
        )

    def read(self, row: Row, name: str, is_difference: bool = False) -> float:
        """A risk reversal or a butterfly is a difference, and follows the vols beside it."""
        doubtful = DOUBTFUL_FRACTION[self.column] / (10 if is_difference else 1)
        least = 0.0 if is_difference else self.least
        return row.fraction(name, doubtful, self.is_percent, least, "like the rest of its column")


# ── Which kind of delta a table of vols is quoted by.

BY_DELTA = ("delta", "reversal", "butterfly")
_DEFAULT = "forward", False
_ADJUSTED = r"pa|(?:prem(?:ium)?)?adj(?:usted)?|prem(?:ium)?incl(?:uded)?"
_UNADJUSTED = r"pips|unadjusted|prem(?:ium)?(?:excl(?:uded)?|unadjusted)"


def parse_delta_type(cell: Cell) -> tuple[str, bool]:
    text = key_of(cell).replace("delta", "").replace("fwd", "forward")
    bases = re.findall("spot|forward", text)
    rest = re.fullmatch(rf"({_ADJUSTED})|{_UNADJUSTED}|", re.sub("spot|forward", "", text))
    if len(bases) != 1 or rest is None:
        raise ValueError("is unknown; write forward or spot, and add premium adjusted if it is")
    return bases[0], bool(rest[1])


def rule_of(quotes: list[Quote], foreign_discount: float | None) -> DeltaRule:
    """Give the kind of delta that one expiry is quoted by. A future has no `foreign_discount`."""
    stated = {quote.delta_type for quote in quotes if quote.delta_type}
    if len(stated) > 1:
        raise InputError("this expiry has two kinds of delta_type; keep one.")
    basis, is_adjusted = stated.pop() if stated else _DEFAULT
    if basis == "forward":
        return DeltaRule(is_adjusted)
    if foreign_discount is None:
        raise InputError("a future has no spot delta; give forward deltas, or strikes.")
    return DeltaRule(is_adjusted, foreign_discount)


def with_usual_deltas(quotes: list[Quote], expiry: float, name: str) -> list[Quote]:
    """Give one expiry's vols the kind of delta that their pair is quoted by, if they state none."""
    has_wings = any(q.axis in BY_DELTA and abs(q.at) != STRADDLE for q in quotes)
    if not has_wings or any(q.delta_type for q in quotes) or not (pair := pair_of(name)):
        return quotes
    return [replace(quote, delta_type=pair.usual_delta(expiry)) for quote in quotes]


# ── The number that a row of a market table quotes, and where a vol lies on its smile.

_FRACTIONS = ("vol", "dividend_yield", "rate", "par_rate", "par_yield")
# Above this, a moneyness is more likely a percentage or a strike.
_LARGEST_MONEYNESS = 10
# Vendors mark a settlement, a bid or an offer by a letter, and may put a dash before eighths.
_MARKED = re.compile(r"(\d[\d.,']*)(?:-([0-7]))?[sab]?")


_CABINET = re.compile(r"cab|cabinet|9999999(\.0*)?")


def _is_difference(title: Cell) -> bool:
    return (wing := wing_of(re.sub("_(bid|ask)$", "", str(title)))) is not None and wing[
        0
    ] != "delta"


class Values:
    """A reader of the numbers that some rows quote, all for one underlying or one currency."""

    def __init__(
        self, table: MarketTable, numbers: Sequence[int], name: str, conventions: Conventions
    ) -> None:
        self._table, self._sheet, self._numbers = table, table.sheet, numbers
        self._name, self._conventions = name, conventions
        self._scales: dict[str, Scale] = {}
        titles = (self._sheet.header[at] for at in table.across)
        self._levels = [max(found.values()) for title in titles if (found := readings(title))]

    def sources(self, row: Row, title: str) -> list[str]:
        """The cell that gives a quote, or the two that it is the middle of."""
        choices = [[title], [f"{title}_bid", f"{title}_ask"]]
        choices += [["mid"], ["bid", "ask"], ["last"]] if self._table.plain == title else []
        choices = [names for names in choices if all(name in row.cells for name in names)]
        filled = (names for names in choices if not any(is_no_value(row.cells[n]) for n in names))
        return next(filled, choices[0])

    def read(self, quote: Quote, row: Row, column: str, names: list[str]) -> Quote:
        doubts, unit = list(quote.doubts), Unit()
        title = names[0].removesuffix("_bid")
        if column == "vol" and title in (*PREMIUMS, *PLAIN_PRICES, "future"):
            return self._premium(quote, row, names)
        if column == "vol" and title == "normal_vol":
            vols = [self._price(row, name, column) for name in names]
            values = [vol for vol, _ in vols]
            quote = replace(quote, measure="normal", measure_unit=vols[0][1])
        elif column in _FRACTIONS:
            scale = self._scale(column)
            is_difference = _is_difference(names[0]) or _is_difference(row.cells.get("delta"))
            values = [scale.read(row, name, is_difference) for name in names]
            doubts += self._of_scale(quote, row, names[0], scale, values[0])
        else:
            prices = [self._price(row, name, column) for name in names]
            values, unit = [price for price, _ in prices], prices[0][1]
        if values[-1] < values[0]:
            raise row.refusal(names[0], "is above the ask; correct one of them")
        if names[0] in ("last", "mid") and column in row.cells:
            stand_in = row.titles[names[0]]
            cause = f"{quote.place}: {row.titles[column]!r} has no price; fill it in."
            stop = Stop(
                "last", f"{self._name} {quote.label} on {quote.date or self._table.as_of}", cause
            )
            stop = stop.offering(f"all prices are to be {stand_in!r}", "columns", stand_in, column)
            doubts.append(stop.confirmable(f"{stand_in!r} may stand in for this one"))
        rolls = row.word("roll_on_expiry", YES_OR_NO, "") if column == "future" else ""
        quote = replace(
            quote,
            value=sum(values) / len(values),
            unit=unit,
            doubts=tuple(doubts),
            rolls=rolls == "yes" if rolls else None,
        )
        if column != "vol":
            return quote
        quote = self._placed(quote, row, names[0])
        if quote.measure and quote.axis not in ("", "strike"):
            raise row.refusal(names[0], "goes by strike, or alone at the money; give strikes")
        if quote.axis in BY_DELTA and not is_no_value(row.cells.get("delta_type")):
            return replace(quote, delta_type=row.read("delta_type", parse_delta_type))
        return quote

    def _of_scale(
        self, quote: Quote, row: Row, name: str, scale: Scale, value: float
    ) -> Iterator[Stop]:
        """Doubt a bare rate that is as likely on the other scale. A % sign leaves no doubt."""
        is_high = scale.column == "rate" and not scale.is_percent and abs(value) > HIGH_RATE
        is_bare = not isinstance(row.read(name, row.conventions.number), Percent)
        if value and is_bare and (scale.is_doubtful or is_high):
            number, title = row.amount(name), row.titles[name]
            cause = (
                f"{quote.place}: {number:g} under {title!r} could mean {number:g}% or "
                f"{100 * number:g}%; write the % sign."
            )
            stop = Stop("percent", f"{self._name} under {title}", cause)
            yield stop.confirmable(f"it means {100 * value:g}%")

    def _premium(self, quote: Quote, row: Row, names: list[str]) -> Quote:
        side = names[0].removesuffix("_bid")
        if not (side := side if side in ("call", "put") else quote.side):
            raise row.refusal("kind", "is neither call nor put; write one of those")
        quote = self._placed(replace(quote, side=side, measure="premium"), row, names[0])
        # An exchange settles a worthless option at a nominal cabinet price.
        is_absent = [is_no_value(row.cells[n]) or _CABINET.fullmatch(row.text(n)) for n in names]
        prices = [
            (0.0, Unit()) if absent else self._price(row, name, "vol")
            for name, absent in zip(names, is_absent, strict=True)
        ]
        (bid, unit), (ask, _) = prices[0], prices[-1]
        cause = "has a bid above its ask" if bid > ask > 0 else "" if ask > 0 else "has no ask"
        cause = cause if bid > 0 else "has no bid" if names[1:] else "has no price"
        quote = replace(quote, value=(bid + ask) / 2, measure_unit=unit, left_out=cause)
        return replace(quote, is_worthless=bid <= 0 and bool(names[1:]))

    def _scale(self, column: str) -> Scale:
        if column == "par_yield":
            return Scale("rate", is_percent=True)
        if column not in self._scales:
            sheet, rows = self._sheet, self._sheet.body
            titles = [column, f"{column}_bid", f"{column}_ask"]
            if column == "vol":
                levels = [title for title in self._table.titles_across if not _is_difference(title)]
                titles += [title + side for title in levels for side in ("", "_bid", "_ask")]
                rows = [n for n in self._numbers if not _is_difference(sheet.cell(n, "delta"))]
            numbers = []
            for cell in self._table.filled(titles, rows):
                with suppress(ValueError):
                    numbers.append(self._conventions.number(cell))
            is_said = any(says_percent(sheet.titles.get(t, "")) and not readings(t) for t in titles)
            self._scales[column] = Scale.of(column.removeprefix("par_"), numbers, is_said)
        return self._scales[column]

    def _price(self, row: Row, name: str, column: str) -> tuple[float, Unit]:
        if not readings(cell := row.cells[name]) and (marked := _MARKED.fullmatch(text_of(cell))):
            row = row.with_cells(**{name: marked[1] + (f"'{marked[2]}" if marked[2] else "")})
        unit = unit_of(row, "price_unit")
        # A pair's currency column may name either of its two.
        if row.has("currency") and column != "discount" and not pair_of(self._name):
            money = parse_unit(row.shown("currency")) or Unit(currency=row.text("currency").upper())
            # USD beside a price in cents names the currency, and not the scale.
            unit = unit.over(money._replace(cents=money.cents or None))
        price, unit = measured(row, name, unit)
        if price <= 0 and column == "discount":
            raise row.refusal(name, "is not positive, as the model needs; correct it")
        return price, unit

    def _placed(self, quote: Quote, row: Row, title: str) -> Quote:
        is_across = bool(self._table.across) and not self._table.is_by_expiry
        axis = next((axis for axis in AXES if axis in row.cells), "")
        cell = self._sheet.header[self._sheet.places[title]] if is_across else row.cells.get(axis)
        if wing := wing_of(cell):
            if wing[2] and (pair := pair_of(self._name)) and wing[2] != pair.base:
                raise InputError(
                    f"{cell!r} is an option on {wing[2]}; quote those on {pair.base}, or invert "
                    "the pair."
                )
            is_plain = key_of(cell).startswith("atm")
            return replace(quote, axis=wing[0], at=wing[1], is_at_the_money=is_plain)
        if is_across:
            return self._under_number(quote, cell)
        if axis == "strike":
            strike, unit = measured(row, axis)
            return replace(quote, axis=axis, at=strike / 100 if unit.cents else strike, unit=unit)
        if axis == "moneyness":
            return replace(quote, axis=axis, at=row.fraction(axis, _LARGEST_MONEYNESS))
        if not axis:
            return quote
        # No delta is above one, so a larger number can only be hundredths.
        size = 0 if row.in_percent(axis) else readings(cell).get(".", 0)
        delta = size / 100 if abs(size) > 1 else row.fraction(axis, 1)
        return replace(quote, axis=axis, at=-abs(delta) if quote.side == "put" else delta)

    def _may_be_deltas(self) -> bool:
        """Whether the numbers across the page are those by which deltas are usually quoted."""
        levels = {round(abs(level) * (100 if abs(level) < 1 else 1), 6) for level in self._levels}
        is_round = all(0 < level < 100 and level % 5 == 0 for level in levels)
        return (
            is_round
            and min(levels) <= 25
            and (min(levels) + max(levels) == 100 or {10, 25} <= levels)
        )

    def _under_number(self, quote: Quote, title: Cell) -> Quote:
        try:
            at = self._conventions.number(title)
        except ValueError as error:
            raise InputError(f"the header {title!r} {error}.") from None
        low, high = min(self._levels), max(self._levels)
        if not isinstance(at, Percent):
            is_centred = 100 in self._levels and low < 100 and low + high == 200
            if self._may_be_deltas():
                cause = (
                    f"{quote.place}: the headers from {low:g} to {high:g} could be strikes; if "
                    "they are deltas, head them as in 10P, 25P, ATM, 25C and 10C."
                )
                stop = Stop("far_strikes", f"{self._name} from {low:g} to {high:g}", cause)
                doubt = stop.confirmable("they are strikes")
                quote = replace(quote, doubts=(*quote.doubts, doubt))
            return replace(quote, axis="strike", at=float(at), is_centred=is_centred)
        if not 0 < low < 1 < high:
            raise InputError(
                f"the header {100 * at:g}% could be a moneyness or a delta; give strikes, or a "
                "long table with the header moneyness or delta."
            )
        cause = (
            f"{quote.place}: headers such as {100 * at:g}% could be shares of the forward or of "
            "the spot; if they are of the spot, give the strikes themselves."
        )
        stop = Stop("far_strikes", f"{self._name} moneyness", cause)
        doubt = stop.confirmable("they are shares of the forward")
        return replace(quote, axis="moneyness", at=float(at), doubts=(*quote.doubts, doubt))
