"""`price`: one trade, from flags."""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click

from asian_mpdata import _checks as check
from asian_mpdata.cli import options
from asian_mpdata.errors import InputError
from asian_mpdata.valuation import GREEK_ERRORS, GREEKS

if TYPE_CHECKING:
    from asian_mpdata.tables.rows import Row


@click.command()
@click.option("--kind", required=True, metavar="call|put|swap")
@click.option(
    "--strike",
    required=True,
    metavar="PRICE|floating|solve",
    help="solve finds the one that gives --premium.",
)
@click.option("--expiry", metavar="TIME")
@click.option("--spot", metavar="PRICE")
@click.option("--rate", metavar="QUOTE", help="Continuously compounded.")
@click.option("--vol", metavar="QUOTE", help="The underlying's.")
@click.option("--normal-vol", metavar="PRICE", help="Per √year, for a price that may be negative.")
@click.option("--dividend-yield", metavar="QUOTE")
@click.option("--forwards", metavar="TIME:PRICE,...", help="In place of a yield.")
@click.option("--mean", metavar="arithmetic|geometric")
@click.option("--payment", metavar="TIME", help="[default: expiry]")
@click.option("--fixings", metavar="continuous|daily|weekly|monthly")
@click.option("--averaging-start", metavar="TIME", help="[default: the valuation date]")
@click.option("--averaging-end", metavar="TIME", help="[default: expiry]")
@click.option("--calendar", metavar="CODE", help="An exchange or a country.  [default: weekends]")
@click.option("--average-so-far", metavar="PRICE", help="The mean of the past fixings.")
@click.option("--underlying", metavar="NAME", help="The name in the history and the market.")
@click.option(
    "--fixing-times", metavar="TIME,...", help="The fixings to come, in place of --fixings."
)
@click.option("--past", metavar="PRICE,...", help="The prices already fixed, with --fixing-times.")
@click.option("--weights", metavar="WEIGHT,...", help="Of the past fixings, then those to come.")
@click.option("--exercise", metavar="european|american|bermudan")
@click.option("--earliest-exercise", metavar="TIME", help="Of an American option.")
@click.option("--exercise-times", metavar="TIME,...", help="Of a Bermudan.  [default: the fixings]")
@click.option(
    "--period", metavar="Mar27|Q3-27|Cal27", help="Daily fixings over it, in place of --expiry."
)
@click.option("--settles", metavar="monthly|once", help="Of a period longer than a month.")
@click.option("--payment-lag", metavar="DAYS", help="Business days after expiry.")
@click.option("--forward", metavar="PRICE", help="For all fixings to come, in place of --spot.")
@click.option("--gearing", metavar="FACTOR", help="The option is on gearing × average + spread.")
@click.option("--spread", metavar="PRICE")
@click.option("--cap", metavar="PRICE", help="The most that it pays.")
@click.option("--digital", metavar="PRICE", help="What it pays if it ends in the money.")
@click.option("--nearby", metavar="1|2", help="The future that fixes: the first, or the next.")
@click.option("--second-underlying", metavar="NAME", help="Makes it a spread, on --market.")
@click.option("--second-nearby", metavar="1|2")
@click.option("--weight", metavar="FACTOR", help="[default: 1]")
@click.option("--second-weight", metavar="FACTOR", help="[default: -1]")
@click.option("--price-unit", metavar="UNIT", help="Of the strike, such as USD/bbl.")
@click.option("--quanto", metavar="RATE", help="A fixed rate into --currency.")
@click.option("--currency", metavar="CODE", help="Picks the market's rates.")
@click.option("--premium", metavar="PRICE", help="Add the vol that it implies.")
@click.option("--explain", is_flag=True, help="Show the terms and each fixing instead.")
@options.files
@options.tol
@options.greeks
@options.style("text", "json")
@options.engine("fused")
@options.strict
def price(
    date: str | None,
    market: tuple[str, ...],
    settings: Path | None,
    strict: bool,
    explain: bool,
    history: tuple[str, ...],
    missing: str,
    column: tuple[str, ...],
    tol: float | None,
    greeks: bool,
    style: str,
    engine: str,
    **terms: str | None,
) -> None:
    """Price one trade.

    TIME is a date or a number of years. QUOTE is 0.2, 20%, or a curve such as 0.5:20%,1:25%.
    """
    from asian_mpdata.desk.inputs import Inputs, calendar_lines
    from asian_mpdata.desk.trades.reading import read_trade
    from asian_mpdata.desk.valuing.groups import Wanted
    from asian_mpdata.desk.valuing.solving import Models, mark, task_of
    from asian_mpdata.tables.rows import Row

    if explain and style == "json":
        raise InputError("--explain clashes with --format json, as it prints text; give one.")
    inputs = Inputs(options.tell, date, column, market, settings, history, missing)
    wanted = Wanted(None if tol is None else check.positive("tol", tol), greeks, engine=engine)
    options.tell(*calendar_lines([terms["calendar"]] if terms["calendar"] else []))
    row = Row({name: inputs.settings.renames.word(name, cell) for name, cell in terms.items()})
    shared, solved = (
        inputs.shared([row.shown("underlying"), *filter(None, [row.shown("second_underlying")])]),
        None,
    )
    if row.text("strike") == "solve":
        solved = _solve_strike(row, shared, wanted.tol)
        row = row.with_cells(strike=solved, premium=None)
    trade = read_trade(row, *shared)
    marked, today = mark(task_of(trade, Models(wanted)), wanted), inputs.today
    valuation, risks, (past, left) = marked.valuation, marked.greeks, trade.fixings
    notes = inputs.settings.open_among([*trade.notes, *marked.doubts])
    if explain:
        from asian_mpdata.desk.reports import explanation as explaining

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
    from asian_mpdata.desk.trades.reading import read_trade
    from asian_mpdata.desk.valuing.groups import Wanted
    from asian_mpdata.desk.valuing.solving import Models, mark, task_of
    from asian_mpdata.pricing.ladders import implied_strike_of_sum

    if not row.has("premium"):
        raise InputError(
            "--strike solve needs --premium; give the value that the strike is to give."
        )
    premium, trade = (
        row.amount("premium"),
        read_trade(row.with_cells(strike=0, premium=None), *shared),
    )
    weights = [leg.weight for leg in trade.legs]
    if row.has("gearing") or row.has("spread"):
        raise InputError("--strike solve takes no --gearing or --spread; leave them out.")
    if trade.kind != "swap":
        options = [leg.option for leg in trade.legs]
        return implied_strike_of_sum(options, weights, cast(Any, trade.quoted.priced), premium, tol)
    marked = mark(task_of(trade, Models(Wanted())), Wanted())
    annuity = sum(w * leg.discount_factor for w, leg in zip(weights, marked.legs, strict=True))
    return (marked.valuation.value - premium) / annuity
