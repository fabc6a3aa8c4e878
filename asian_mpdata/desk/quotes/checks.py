"""What a market can tell of its own quotes. Each check is one function in `_CHECKS`."""

import datetime as dt
import math
import statistics
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

from dateutil.relativedelta import relativedelta

from asian_mpdata._checks import JUST_BEFORE, SAME_INSTANT
from asian_mpdata.conventions.periods import DAYS_A_YEAR, code_of, month_end, months_in, years_to
from asian_mpdata.desk.quotes.dates import month_of, rule_day
from asian_mpdata.desk.quotes.quotes import ALWAYS, Quote, QuoteIssue, UnderlyingQuotes, by_time
from asian_mpdata.desk.schema.notes import Stop, product_table
from asian_mpdata.market.smiles import USUAL_VOL

# A price jumps if it is off both neighbours by this share, and by so many usual steps.
_LEAST_JUMP, _USUAL_STEPS = 0.04, 6
# At an end of the curve there is one neighbour, and seasons move that much.
_JUMP_AT_AN_END = 0.4
_SIZES_OF_A_SPREAD = 10
_LOWEST_VOL, _DIFFERENCES = 0.06, ("reversal", "butterfly")
_MONTHLY_GAP, _SKIPPED_MONTH = 37, 50  # days


def rolls(listing: UnderlyingQuotes) -> bool:
    said = {quote.rolls for quote in listing.quotes["future"]} - {None}
    return True in said if said else listing.product.roll_on_expiry and not listing.is_swap_curve


def roll_shift(listing: UnderlyingQuotes) -> float:
    """Give the time from a future's expiry to the last instant at which it fixes."""
    return SAME_INSTANT - JUST_BEFORE * rolls(listing)


def _live(listing: UnderlyingQuotes, column: str) -> list[Quote]:
    return [group[0] for time, group in by_time(listing.quotes[column]).items() if time >= 0]


def _missing_contracts(listing: UnderlyingQuotes, today: dt.date) -> Iterator[QuoteIssue]:
    product, name, shift = listing.product, listing.name, roll_shift(listing)
    live = _live(listing, "future")
    if not live or any(quote.between for quote in listing.quotes["future"]):
        return
    times = [quote.time or 0.0 for quote in live]
    if listing.is_swap_curve:
        held = {quote.code.month for quote in live}
        for month in set(months_in((today, max(filter(None, held))))) - held:
            span = years_to(month, today) - 1 / DAYS_A_YEAR, years_to(month_end(month), today)
            cause = f"The swap curve of {name} has no price for {month:%b%y}; add it."
            yield QuoteIssue("future", (span[0] + shift, span[1] + shift), cause)
    elif product.expiry and all(months := [month_of(product, quote) for quote in live]):
        last = max(filter(None, months))
        for month in product.listed((today + relativedelta(months=-1), last)):
            with suppress(ValueError):
                end = years_to(product.last_day(month) or today, today)
                if month not in months and end >= 0:
                    start, code = (
                        max((t for t in times if t < end), default=-1.0),
                        code_of(product.code, month),
                    )
                    cause = f"The futures of {name} lack {code}; add it."
                    yield QuoteIssue(
                        "future",
                        (start + shift, end + shift),
                        Stop("missing", f"{name} {code}", cause),
                    )
    else:
        yield from _gaps_in_a_monthly_run(name, live, shift)


def _gaps_in_a_monthly_run(name: str, live: list[Quote], shift: float) -> Iterator[QuoteIssue]:
    times = [quote.time or 0.0 for quote in live]
    gaps = [(later - earlier) * DAYS_A_YEAR for earlier, later in pairwise(times)]
    for at, gap in enumerate(gaps):
        # Far contracts often come by the quarter, so a gap counts only before a monthly step.
        around = gaps[max(at - 2, 0) : at] + gaps[at + 1 : at + 3]
        is_monthly = [days <= _MONTHLY_GAP for days in around]
        if gap >= _SKIPPED_MONTH and around and all(is_monthly):
            cause = (
                f"{live[at + 1].place}: the monthly futures of {name} skip from {live[at].label} "
                f"to {live[at + 1].label}; add any that is missing."
            )
            span = times[at] + shift, times[at + 1] - 25 / DAYS_A_YEAR
            stop = Stop("missing", f"{name} {live[at].label} to {live[at + 1].label}", cause)
            yield QuoteIssue("future", span, stop.confirmable("none is listed between them"))


def _odd_price(listing: UnderlyingQuotes, quote: Quote, today: dt.date, cause: str) -> Stop:
    subject = f"{listing.name} {quote.label} of {quote.value:g} on {quote.date or today}"
    return Stop("jump", subject, cause).confirmable("that price is right")


def _jumps(listing: UnderlyingQuotes, today: dt.date) -> Iterator[QuoteIssue]:
    for column in ("future", "forward"):
        priced = [quote for quote in _live(listing, column) if quote.value]
        values = [quote.value or 0.0 for quote in priced]
        if (
            listing.is_normal
            or min(listing.prices(column), default=1) <= 0
            or min(values, default=1) < 0
        ):
            # Such a price is a difference of two, and moves by far more than its own size shows.
            size = _SIZES_OF_A_SPREAD * statistics.median(map(abs, values or [1]))
            steps = [(later - earlier) / size for earlier, later in pairwise(values)]
        else:
            steps = [math.log(later / earlier) for earlier, later in pairwise(values)]
        for at, quote in enumerate(priced if steps else ()):
            own, others = steps[max(at - 1, 0) : at + 1], steps[: max(at - 1, 0)] + steps[at + 1 :]
            usual = statistics.median(map(abs, others[max(at - 6, 0) : at + 6] or [0.01]))
            least = max(_LEAST_JUMP if len(own) == 2 else _JUMP_AT_AN_END, _USUAL_STEPS * usual)
            is_spike = len(own) == 1 or own[0] * own[1] < 0
            # The sound neighbour of a spike at the second place is no spike itself.
            beyond = steps[1:2] if at == 0 else steps[-2:-1]
            is_echo = len(own) == 1 and any(abs(step) > least for step in beyond)
            if is_spike and not is_echo and min(map(abs, own)) > min(least, math.log(3)):
                beside = " and ".join(
                    f"{q.value:g}" for q in priced[max(at - 1, 0) : at + 2] if q is not quote
                )
                cause = (
                    f"{quote.place}: the {column} {quote.label} of {listing.name} is "
                    f"{quote.value:g}, beside {beside}; correct it."
                )
                start = (priced[at - 1].time or 0.0) if at else -1.0
                end = (
                    quote.time
                    if column == "future"
                    else priced[at + 1].time
                    if priced[at + 1 :]
                    else math.inf
                )
                shift = roll_shift(listing)
                yield QuoteIssue(
                    column,
                    (start + shift, (end or 0.0) + shift),
                    _odd_price(listing, quote, today, cause),
                )


def _forwards_far_from_the_spot(listing: UnderlyingQuotes, today: dt.date) -> Iterator[QuoteIssue]:
    spots = [quote.value for quote in listing.quotes["spot"] if quote.value]
    is_judged = spots and spots[0] > 0 and not listing.is_normal
    for quote in _live(listing, "forward") if is_judged else ():
        ratio = max((quote.value or spots[0]) / spots[0], 1e-9)
        if abs(math.log(ratio)) > 0.4 + 0.4 * (quote.time or 0):
            cause = (
                f"{quote.place}: the forward {quote.value:g} is far from the spot of {spots[0]:g}; "
                "if it is forward points, head it points."
            )
            yield QuoteIssue("forward", ALWAYS, _odd_price(listing, quote, today, cause))
            return


def _no_cash_price(listing: UnderlyingQuotes, today: dt.date) -> Iterator[QuoteIssue]:
    if listing.product.averages_cash and listing.quotes["future"] and not listing.is_swap_curve:
        cause = (
            f"Averages of {listing.name} are of its cash price, but it is priced from futures; add "
            "a row Cash."
        )
        stop = Stop("missing", f"{listing.name} cash", cause).offering(
            "your averages are of the futures", product_table(listing.name), "averages_cash", False
        )
        yield QuoteIssue("future", ALWAYS, stop, is_of_averages=True)


def _odd_signs(listing: UnderlyingQuotes, today: dt.date) -> Iterator[QuoteIssue]:
    """Doubt a commodity's prices that are not positive. Only a swap gets as far as this."""
    if listing.is_normal or not listing.product.usual_prices:
        return
    start, shift = -1.0, roll_shift(listing)
    for quote in _live(listing, "future"):
        if quote.value is not None and quote.value <= 0:
            cause = (
                f"{quote.place}: the future {quote.label} is {quote.value:g}; correct it. Options "
                "on such a price need a normal_vol."
            )
            doubt = _odd_price(listing, quote, today, cause)
            yield QuoteIssue("future", (start + shift, (quote.time or 0.0) + shift), doubt)
        start = quote.time or 0.0


def _low_vols(listing: UnderlyingQuotes, today: dt.date) -> Iterator[QuoteIssue]:
    """Doubt vols that no commodity has, as they are when they are quoted for a day."""
    quotes = (q for q in listing.quotes["vol"] if not q.measure and q.axis not in _DIFFERENCES)
    vols = [quote for quote in quotes if quote.value]
    if vols and listing.product.usual_prices and max(q.value or 0 for q in vols) < _LOWEST_VOL:
        cause = (
            f"{vols[0].place}: the vols of {listing.name} are all under {_LOWEST_VOL:.0%}; give "
            "vols for a year, which are about 15.9 times those for a day."
        )
        stop = Stop("percent", f"{listing.name} vols on {today}", cause)
        yield QuoteIssue("vol", ALWAYS, stop.confirmable("they are for a year"))


def _other_expiries(listing: UnderlyingQuotes, today: dt.date) -> Iterator[QuoteIssue]:
    """Doubt the fixings between a future's stated last day and the one that its rule gives."""
    product, shift = listing.product, roll_shift(listing)
    for quote in () if product.averages_cash else listing.quotes["future"]:
        if quote.day and (ruled := rule_day(product, quote)) and ruled != quote.day:
            cause = (
                f"{quote.place} has the expiry {quote.day}, but by the rules of "
                f"{product.title or listing.name} that future expires on {ruled}; correct it."
            )
            stop = Stop("expiry", f"{listing.name} {quote.day}", cause)
            start, end = sorted(years_to(day, today) + shift for day in (quote.day, ruled))
            stop = stop.confirmable("the file is right")
            yield QuoteIssue("future", (start, end), stop, is_of_averages=True)


_CHECKS = (
    _low_vols,
    _missing_contracts,
    _odd_signs,
    _jumps,
    _forwards_far_from_the_spot,
    _no_cash_price,
    _other_expiries,
)


def of(listing: UnderlyingQuotes, today: dt.date) -> list[QuoteIssue]:
    return [issue for check in _CHECKS for issue in check(listing, today)]


def far_strikes(quotes: list[Quote], forward: float, name: str) -> Iterator[Stop]:
    """Doubt the strikes, among one expiry's vols, that are far from the forward."""
    if not (strikes := [quote.at for quote in quotes if quote.axis == "strike"]):
        return
    low, high, slack = min(strikes), max(strikes), 1.02 if len(set(strikes)) > 2 else 1.25
    span = (
        f"{quotes[0].place}: the strikes of {name} run from {low:g} to {high:g}, and the forward "
        f"is {forward:g}"
    )
    if quotes[0].measure == "normal":
        room = (slack - 1) * max(abs(forward), (quotes[0].value or 0) / USUAL_VOL)
        low, high, slack = low - room, high + room, 1
    if not low / slack <= forward <= high * slack:
        remedy = "give them in its unit, or write % signs if they are percentages of it"
    elif quotes[0].is_centred and abs(forward - 100) > 5:
        remedy = "write % signs if they are percentages of it"
    else:
        return
    subject = f"{name} from {min(strikes):g} to {max(strikes):g}"
    yield Stop("far_strikes", subject, f"{span}; {remedy}.").confirmable("they are strikes")
