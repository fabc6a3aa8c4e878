"""All that is needed to reconcile one trade with another system by hand."""

import datetime as dt
import math
from collections.abc import Iterator

import numpy as np

from asian_mpdata.contracts.options import Continuous
from asian_mpdata.contracts.terms import read_contract
from asian_mpdata.conventions.periods import day_of
from asian_mpdata.desk.quotes.quotes import BuiltMarket
from asian_mpdata.desk.schema.notes import Doubt
from asian_mpdata.desk.schema.trade_types import is_linear
from asian_mpdata.desk.trades.legs import LegDates
from asian_mpdata.desk.trades.paths import BookedPath
from asian_mpdata.desk.trades.read_back import read_as
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.errors import InputError
from asian_mpdata.market.combinations import Combination
from asian_mpdata.market.futures import FuturesMarket
from asian_mpdata.market.smiles import Surface
from asian_mpdata.market.spot import Curve, NormalVol, points
from asian_mpdata.models.choice import model_of
from asian_mpdata.models.two_factor.choice import factors_of
from asian_mpdata.pricing.items import Result
from asian_mpdata.reference import turnbull_wakeman
from asian_mpdata.valuation import Valuation

_APPROXIMATION, _JOINT = "Turnbull-Wakeman", ("weights", "quanto")


def explain(trade: Trade, mark: Result, today: dt.date, notes: list[Doubt]) -> str:
    option = trade.legs[0].timing.option
    units, count = trade.units, len(trade.payoffs)
    terms = {
        "valuation date": today,
        "kind": trade.kind,
        "strike": ", ".join(str(payoff.strike) for payoff in trade.payoffs),
        **dict([trade.payoffs[0].bound] if trade.payoffs[0].bound else []),
        **_path_terms(trade),
        "mean": option.mean,
        "exercise": (trade.style or type(option.exercise).__name__).lower(),
        "calendar": trade.legs[0].timing.calendar,
        "day count": "Actual/365, with continuously compounded rates",
        **_markets(trade),
        "units": f"{units:,.10g}",
    }
    lines, approximate = [read_as(trade, today), *_aligned(terms)], approximations(trade)
    lines += _periods(trade.path, mark, today) if trade.path else ()
    for at, (leg, valuation) in enumerate(
        () if trade.path else zip(trade.legs, mark.legs, strict=True)
    ):
        lines.append("")
        if trade.legs[count:]:
            lines.append(f"Month {at // count + 1} of {len(trade.legs) // count}")
        if count > 1 or (leg.kind, leg.strike) != trade.payoffs[0][:2]:
            lines.append(f"The {leg.kind} at {leg.strike}")
        lines += _leg(leg.timing, valuation, trade, today)
        lines += _aligned({_APPROXIMATION: f"{approximate[at]:.8g}"} if approximate else {})
        lines += _aligned({"times": f"{leg.weight:.8g}"} if leg.weight != 1 else {})
    totals: dict[str, object] = (
        {"value of strip": f"{mark.valuation.value:.8g}"} if trade.legs[1:] else {}
    )
    if trade.path:
        totals = {"value": f"{mark.valuation.value:.8g} ± {mark.valuation.error:.1e}"}
    if totals and approximate:
        weights = [leg.weight for leg in trade.legs]
        totals[_APPROXIMATION] = f"{np.dot(weights, approximate):.8g}"
    totals["position value"] = f"{units * mark.valuation.value:,.2f}"
    if mark.implied_vol is not None:
        totals["implied vol"] = f"{mark.implied_vol:.4f}"
    lines += ["", *_aligned(totals), *([str(mark.greeks)] if mark.greeks else [])]
    return "\n".join([*lines, *(f"Note: {note}" for note in notes)])


def _path_terms(trade: Trade) -> dict[str, object]:
    if booked := trade.barrier:
        barrier, tests = booked.barrier, "the last fixing" if booked.on_last else "every fixing"
        return {"barrier": f"{barrier.level}, {barrier.kind}, on {tests}", "rebate": barrier.rebate}
    names = {"target": "target", "last": "target ending", "leverage": "leverage"}
    names |= {"knock_in": "knock-in", "knock_out": "knock-out"}
    terms = vars(trade.path.terms) if trade.path else {}
    return {title: terms[name] for name, title in names.items() if terms.get(name) is not None}


def _periods(path: BookedPath, mark: Result, today: dt.date) -> Iterator[str]:
    """List each period. One to come has its forward, and its cash as expected today."""
    yield f"\n{'period ends':<13}{'paid on':<13}{'times':<10}{'state':<10}{'price':<14}cash"
    rows = [(each, "fixed", each.price, each.cash) for each in path.periods[: path.decided]]
    for each, found in zip(path.coming, mark.legs[-len(path.coming) :], strict=False):
        cash = found.value / found.discount_factor * path.coming[0].weight / each.weight
        rows.append((each, "expected", found.forward_average, cash))
    for each, state, price, cash in rows:
        days = (f"{day_of(time, today)!s:<13}" for time in (each.end, each.payment))
        state = "paid" if each.payment < 0 else state
        yield f"{''.join(days)}{each.weight:<10.6g}{state:<10}{price:<14.8g}{cash + 0.0:.8g}"


def approximations(trade: Trade) -> list[float]:
    """Each leg's value as a counterparty is likely to mark it, where that method applies."""
    if is_linear(trade.kind) or trade.lacks_vol or trade.quoted.joint or trade.path:
        return []
    try:
        return [turnbull_wakeman(leg.option, trade.quoted.market).value for leg in trade.legs]
    except InputError:
        return []


def _aligned(terms: dict[str, object]) -> Iterator[str]:
    return (f"{name:<16} {value}" for name, value in terms.items())


def _curve(quote: object) -> str:
    if isinstance(quote, NormalVol):
        return f"{quote.vol:.8g}, a normal vol"
    if not isinstance(quote, Curve):
        return f"{quote:.8g}"
    pairs = zip(points(quote).times, points(quote).values, strict=True)
    return ", ".join(f"{value:.8g} at {time:.4g}" for time, value in pairs) + " years"


def _markets(trade: Trade) -> dict[str, object]:
    (first, *others), whole = trade.quoted.parts, trade.quoted.priced
    found = _market(first, trade)
    for other in others:
        found["second"] = other.listing.name
        found |= {f"its {name}": value for name, value in _market(other, trade).items()}
    if isinstance(whole, Combination):
        found |= {
            name: getattr(whole, name) for name in _JOINT if getattr(whole, name, None) is not None
        }
        joint = trade.quoted.joint
        found["correlation"] = whole.correlation * (
            joint.scales.get((0, "correlation"), 1) if joint else 1
        )
    elif trade.quoted.joint:
        found["vol"] = first.remarks[-1]
    return found


def _market(quoted: BuiltMarket, trade: Trade) -> dict[str, object]:
    market = quoted.market
    found: dict[str, object] = {"rate": _curve(market.rate)}
    if isinstance(market, FuturesMarket):
        found["futures"] = quoted.remarks[0]
        found |= {"nearby": market.nearby} if market.nearby > 1 else {}
        if market.has_dynamics:
            found |= {"damping": market.damping, "decorrelation": market.decorrelation}
        vols = {future.vol for future in market.futures}
        vol = (
            f"{vols.pop():.8g}"
            if len(vols) == 1 and isinstance(market.futures[0].vol, float)
            else "each future's own"
        )
    else:
        found["spot"] = f"{market.spot:.8g}"
        found |= (
            {"forwards": _curve(market.forwards)}
            if market.forwards
            else {"dividend yield": _curve(market.dividend_yield)}
        )
        vol = (
            f"fitted to {len(market.vol.smiles)} smiles"
            if isinstance(market.vol, Surface)
            else _curve(market.vol)
        )
    return found if is_linear(trade.kind) or trade.lacks_vol else found | {"vol": vol}


def _leg(leg: LegDates, valuation: Valuation, trade: Trade, today: dt.date) -> Iterator[str]:
    option, market = leg.option, trade.quoted.market
    terms, model, averaging = read_contract(option, market), model_of(market), option.averaging
    whole = factors_of(terms, trade.quoted.priced) if trade.quoted.joint else model

    def when(time: float) -> str:
        return f"{day_of(time, today)}, in {time:.6f} years"

    yield from _aligned({"expiry": when(leg.expiry), "payment": when(terms.payment)})
    yield f"{'date':<26}{'weight':<12}{'source':<26}price or forward"

    def line(date: object, weight: float, source: str, price: float) -> str:
        return f"{date!s:<26}{weight:<12.8f}{source:<25} {price:.8g}"

    def source_at(time: float) -> str:
        if trade.quoted.contracts and not trade.quoted.joint:
            return f"future {trade.quoted.contracts[int(model.contracts_at(time))]}"
        return "forward" if time else "spot"

    schedule = terms.schedule
    if isinstance(averaging, Continuous):
        if averaging.average_so_far is not None:
            begun = f"{day_of(averaging.start, today)} onwards"
            yield line(begun, schedule.past_weight, "mean so far", averaging.average_so_far)
        edges = whole.knots(*schedule.window) if schedule.window else np.repeat(schedule.times, 2)
        weights = np.diff(schedule.weight_by(edges)) if schedule.window else schedule.weights
        if whole is model:
            means = model.spot * model.mean_growth(edges) - model.mean_offset(edges)
        else:
            means = whole.forwards((edges[1:] + edges[:-1]) / 2)
        for start, end, weight, mean in zip(edges, edges[1:], weights, means, strict=False):
            span = f"{day_of(start, today)} to {day_of(end, today)}"
            yield line(span, weight, source_at(end), mean)
    else:
        shares = np.array(averaging.weights or np.ones(len(averaging.past) + len(averaging.times)))
        shares /= shares.sum()
        known = [(str(fixed.date), fixed.source) for fixed in leg.past] or [
            ("past", "--past")
        ] * len(averaging.past)
        for (date, source), share, price in zip(known, shares, averaging.past, strict=False):
            yield line(date, share, source, price)
        for time, share in zip(averaging.times, shares[len(averaging.past) :], strict=True):
            yield line(
                day_of(time, today),
                share,
                source_at(time),
                float(whole.forwards(time)),
            )
    so_far = schedule.past_sum / schedule.past_weight if schedule.past_weight else None
    if so_far is not None and terms.geometric:
        so_far = math.exp(so_far)
    yield from _aligned(
        {
            "mean so far": "none" if so_far is None else f"{so_far:.8g}",
            "forward average": f"{valuation.forward_average:.8g}",
            "discount factor": f"{valuation.discount_factor:.8g}",
            "value": f"{valuation.value:.8g} ± {valuation.error:.1e}",
        }
    )
