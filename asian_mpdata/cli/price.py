"""`price`: one trade, from flags."""

import json
import sys
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import click

from asian_mpdata import _checks as check
from asian_mpdata.cli import options
from asian_mpdata.cli.desk import flags_of
from asian_mpdata.errors import InputError
from asian_mpdata.valuation import GREEK_ERRORS, GREEKS

if TYPE_CHECKING:
    from asian_mpdata.tables.rows import Row

_PAYOFF = "The payoff"
_payoff = options.flags_under(_PAYOFF)
_dates = options.flags_under("Dates and fixings")
_exercise = options.flags_under("Early exercise")
_quotes = options.flags_under("The market, if there is no --market")
_second = options.flags_under("Spreads, units and currencies")


def _payoff_flags() -> list[click.Parameter]:
    """The flags that the table of trade types gives. It loads only if this command is used."""
    from asian_mpdata.desk.schema.trade_types import PAYOFF_COLUMNS, kinds_in_words

    flag = partial(options.Flag, heading=_PAYOFF)
    strike = (
        "A structure's strikes may be written as 70/60. floating sets the last price "
        "against the average. solve finds the strike that gives "
        "--premium."
    )
    return [
        flag(
            ["--kind"],
            required=True,
            metavar="KIND",
            help=f"{kinds_in_words()}; or a structure of the settings.",
        ),
        flag(["--strike"], metavar="PRICE|floating|solve", help=strike),
        *(
            flag([f"--{name.replace('_', '-')}"], metavar=column.metavar, help=column.help)
            for name, column in PAYOFF_COLUMNS.items()
            if column.help
        ),
    ]


@options.command(first_flags=_payoff_flags)
@_payoff("--mean", metavar="arithmetic|geometric", help="The kind of average.")
@_payoff("--gearing", metavar="FACTOR", help="The trade is on gearing × average + spread.")
@_payoff("--spread", metavar="PRICE", help="The constant in gearing × average + spread.")
@_payoff("--decimals", metavar="COUNT", help="Round a finished average to so many decimals.")
@_dates("--expiry", metavar="TIME", help="When the option ends.")
@_dates(
    "--period",
    metavar="Mar27|Q3-27|Cal27|BALMO",
    help="Take daily fixings over this period, in place of --expiry.",
)
@_dates(
    "--settles",
    metavar="monthly|once",
    help="Whether a period longer than a month is a strip of months, or one average.",
)
@_dates("--contract", metavar="CODE", help="The future that a future or a plain option is on.")
@_dates("--trade-date", metavar="DATE", help="Where BALMO, the balance of the month, starts.")
@_dates(
    "--fixings",
    metavar="continuous|daily|weekly|monthly|last day|none",
    help="How often the price counts towards the average.",
)
@_dates("--averaging-start", metavar="TIME", help="The first fixing.  [default: --date]")
@_dates("--averaging-end", metavar="TIME", help="The last fixing.  [default: expiry]")
@_dates(
    "--calendar",
    metavar="CODE",
    help="The exchange or country whose holidays have no fixing.  [default: weekends only]",
)
@_dates("--average-so-far", metavar="PRICE", help="The mean of the past fixings.")
@_dates("--fixing-times", metavar="TIME,...", help="The fixings to come, in place of --fixings.")
@_dates("--past", metavar="PRICE,...", help="The prices already fixed, with --fixing-times.")
@_dates(
    "--weights",
    metavar="WEIGHT,...",
    help="The weights of the past fixings, and then of those to come.",
)
@_dates("--payment", metavar="TIME", help="When the payoff is paid.  [default: expiry]")
@_dates("--payment-lag", metavar="DAYS", help="The business days from expiry to payment.")
@_dates(
    "--payment-calendar",
    metavar="CODE",
    help="The days that the lag counts.  [default: the banking days of the currency]",
)
@_exercise("--exercise", metavar="european|american|bermudan", help="When the holder may exercise.")
@_exercise("--earliest-exercise", metavar="TIME", help="An American option's first chance.")
@_exercise(
    "--exercise-times",
    metavar="TIME,...",
    help="A Bermudan option's chances.  [default: the fixings]",
)
@_quotes("--spot", metavar="PRICE", help="The underlying's price today.")
@_quotes("--rate", metavar="QUOTE", help="The interest rate, continuously compounded.")
@_quotes("--vol", metavar="QUOTE", help="The vol of the underlying, and not of its average.")
@_quotes(
    "--normal-vol", metavar="PRICE", help="A vol in price units, for a price that may be negative."
)
@_quotes("--dividend-yield", metavar="QUOTE", help="Or a convenience yield, or a foreign rate.")
@_quotes("--forwards", metavar="TIME:PRICE,...", help="Forward prices, in place of a yield.")
@_quotes("--forward", metavar="PRICE", help="One price for all fixings, in place of --spot.")
@_second("--second-underlying", metavar="NAME", help="Makes the trade a spread of two prices.")
@_second("--second-nearby", metavar="1|2", help="As --nearby, for a spread's second price.")
@_second("--weight", metavar="FACTOR", help="The weight of a spread's first price.  [default: 1]")
@_second("--second-weight", metavar="FACTOR", help="That of its second price.  [default: -1]")
@_second("--price-unit", metavar="UNIT", help="The unit of the strike, such as USD/bbl.")
@_second(
    "--currency",
    metavar="CODE",
    help="The currency paid. It picks the market's rates, and prices in another currency are "
    "converted into it.",
)
@_second("--quanto", metavar="RATE", help="A fixed exchange rate into --currency.")
@options.reading("--underlying", metavar="NAME", help="The name in the market and the history.")
@options.reading("--nearby", metavar="1|2", help="Whether the first future fixes, or the next.")
@options.files
@options.tol
@options.greeks
@options.output("--premium", metavar="PRICE", help="Add the vol that this premium implies.")
@options.output("--explain", is_flag=True, help="Show the terms and each fixing instead.")
@options.style("text", "json")
@options.engine("fused")
@options.strict
def price(explain: bool, style: str, engine: str, **params: Any) -> None:
    """Price one unit of one trade, which is described by flags.

    TIME is a date or a number of years. QUOTE is 0.2, 20%, or a curve such as 0.5:20%,1:25%.
    """
    from asian_mpdata.desk.inputs import Inputs, calendar_lines
    from asian_mpdata.desk.jobs.run import doubts_of, item_of
    from asian_mpdata.desk.trades.checks import of_premium
    from asian_mpdata.desk.trades.reading import read_trade
    from asian_mpdata.pricing.batch import value_one
    from asian_mpdata.pricing.items import Request
    from asian_mpdata.tables.rows import Row

    if explain and style == "json":
        raise InputError("--explain clashes with --format json, as it prints text; give one.")
    if params["tol"] is not None:
        check.positive("tol", params["tol"])
    flags = flags_of(params)
    terms, strict = {k: x for k, x in params.items() if not hasattr(flags, k)}, flags.strict
    files = flags.market, flags.settings, flags.history
    inputs = Inputs(
        options.tell, flags.date, flags.column, *files, flags.missing, flags.dynamics, flags.tol
    )
    request = Request(flags.tol, flags.greeks, by_date=explain, engine=engine)
    options.tell(*calendar_lines([terms["calendar"]] if terms["calendar"] else []))
    row = Row({name: inputs.settings.renames.word(name, cell) for name, cell in terms.items()})
    if row.has("trade_date") and row.date("trade_date") > inputs.today:
        raise row.refusal("trade_date", "is after the valuation date; correct one of them")
    shared, solved = (
        inputs.shared([row.shown("underlying"), *filter(None, [row.shown("second_underlying")])]),
        None,
    )
    if row.text("strike") == "solve":
        solved = _solve_strike(row, shared, request.tol)
        row = row.with_cells(strike=solved, premium=None)
    trade = read_trade(row, *shared, types=inputs.settings.types)
    inputs.settings.heed(trade.doubts)
    marked, today = value_one(item_of(trade), request), inputs.today
    valuation, risks, (past, left) = marked.valuation, marked.greeks, trade.fixings
    on_premium = of_premium(row, 0 if solved is None else len(trade.legs))
    inputs.settings.heed(doubts := [*doubts_of(trade, marked, today), *on_premium])
    notes = inputs.settings.open_among(doubts)
    if explain:
        from asian_mpdata.desk.jobs import explain as explaining

        click.echo(explaining.explain(trade, marked, today, notes))
    elif style == "json":
        result = asdict(valuation) | {name: getattr(risks, name) for name in GREEKS if risks}
        result |= {"valuation_date": today.isoformat(), "fixings_past": past, "fixings_left": left}
        result |= {"note": " ".join(map(str, notes))}
        result |= {"implied_vol": marked.implied_vol} if row.has("premium") else {}
        result |= {name: getattr(risks, name) for name in GREEK_ERRORS if risks}
        result |= {} if solved is None else {"strike": solved}
        click.echo(json.dumps(result, indent=2))
    else:
        click.echo("\n".join(str(part) for part in (valuation, risks) if part))
        click.echo(f"valuation date   {today}")
        if past is not None:
            click.echo(f"fixings past     {past}\nfixings left     {left}")
        if marked.implied_vol is not None:
            click.echo(f"implied vol      {marked.implied_vol:.4f}")
        if solved is not None:
            click.echo(f"strike           {solved:.8g}")
    options.tell(*(f"Note: {note}" for note in notes))
    sys.exit(options.NOT_PRICED if strict and notes else 0)


def _solve_strike(row: "Row", shared: tuple[Any, Any], tol: float | None) -> float:
    from scipy.optimize import newton

    from asian_mpdata.desk.jobs.run import item_of
    from asian_mpdata.desk.trades.plain_options import AMERICAN
    from asian_mpdata.desk.trades.reading import read_trade
    from asian_mpdata.pricing.batch import value_one
    from asian_mpdata.pricing.implied import implied_strike_of_sum
    from asian_mpdata.pricing.items import Request

    if not row.has("premium"):
        raise InputError(
            "--strike solve needs --premium; give the value that the strike is to give."
        )
    premium, trade = (
        row.amount("premium"),
        read_trade(row.with_cells(strike=0, premium=None), *shared),
    )
    weights = [leg.weight for leg in trade.legs]
    if len(trade.payoffs) > 1:
        raise InputError(f"--strike solve is not for a {trade.kind}; solve for one leg at a time.")
    if trade.path or trade.barrier:
        what = f"a {trade.kind}" if trade.path else "an option with a barrier"
        raise InputError(f"--strike solve is not for {what}; give the strike.")
    if row.has("gearing") or row.has("spread") or row.has("leverage"):
        raise InputError("--strike solve takes no --gearing or --spread; leave them out.")
    if trade.legs[0].kind != "swap":
        options = [leg.option for leg in trade.legs]
        strike = implied_strike_of_sum(
            options, weights, cast(Any, trade.quoted.priced), premium, tol
        )
        if trade.style != AMERICAN:
            return strike

        def gap(strike: float) -> float:
            struck = read_trade(row.with_cells(strike=float(strike), premium=None), *shared)
            return value_one(item_of(struck), Request(tol)).valuation.value - premium

        # Early exercise adds little, so the European's strike is a near start.
        return float(newton(gap, strike, x1=1.002 * strike, tol=1e-5 * abs(strike), disp=False))
    marked = value_one(item_of(trade), Request())
    annuity = sum(w * leg.discount_factor for w, leg in zip(weights, marked.legs, strict=True))
    return (marked.valuation.value - premium) / annuity
