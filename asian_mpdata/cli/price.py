"""`price`: one trade, from flags."""

import json
from dataclasses import asdict

import click

from asian_mpdata.cli import options


@click.command()
@click.option("--kind", required=True, metavar="call|put")
@click.option("--strike", required=True, metavar="PRICE|floating")
@click.option("--expiry", required=True, metavar="TIME")
@click.option("--spot", required=True, metavar="PRICE")
@click.option("--rate", required=True, metavar="QUOTE", help="Continuously compounded.")
@click.option("--vol", required=True, metavar="QUOTE", help="The underlying's.")
@click.option("--dividend-yield", metavar="QUOTE")
@click.option("--forwards", metavar="TIME:PRICE,...", help="In place of a yield.")
@click.option("--mean", metavar="arithmetic|geometric")
@click.option("--payment", metavar="TIME", help="[default: expiry]")
@click.option("--fixings", metavar="continuous|daily|weekly|monthly")
@click.option("--averaging-start", metavar="TIME", help="[default: the valuation date]")
@click.option("--averaging-end", metavar="TIME", help="[default: expiry]")
@click.option("--calendar", metavar="CODE", help="An exchange or a country.  [default: weekends]")
@click.option("--average-so-far", metavar="PRICE", help="The mean of the past fixings.")
@click.option("--underlying", metavar="NAME", help="The name in the history file.")
@click.option(
    "--fixing-times", metavar="TIME,...", help="The fixings to come, in place of --fixings."
)
@click.option("--past", metavar="PRICE,...", help="The prices already fixed, with --fixing-times.")
@click.option("--weights", metavar="WEIGHT,...", help="Of the past fixings, then those to come.")
@click.option("--exercise", metavar="european|american|bermudan")
@click.option("--earliest-exercise", metavar="TIME", help="Of an American option.")
@click.option("--exercise-times", metavar="TIME,...", help="Of a Bermudan.  [default: the fixings]")
@options.date
@options.history
@options.missing
@options.column
@options.tol
@options.greeks
@options.style("text", "json")
@options.engine("fused")
def price(
    date: str | None,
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
    from asian_mpdata.book.history_files import read_history
    from asian_mpdata.book.report import calendar_lines
    from asian_mpdata.book.options import Context, read_trade
    from asian_mpdata.tables.rows import Row

    today, renames = options.valuation_date(date), options.renames(column)
    fixings = read_history(history, renames)
    fixings.underlyings = [(terms["underlying"] or "").strip()]
    options.tell(
        *calendar_lines([terms["calendar"]] if terms["calendar"] else []), *fixings.summary()
    )
    options.tell_unused(renames)
    trade = read_trade(Row(terms), Context(today, fixings, missing))
    import asian_mpdata

    valuation = asian_mpdata.price(trade.option, trade.market, tol=tol, engine=engine)
    risks = asian_mpdata.greeks(trade.option, trade.market, tol=tol) if greeks else None
    past, left = trade.fixings
    if style == "json":
        result = asdict(valuation) | (asdict(risks) if risks else {})
        result |= {"valuation_date": today.isoformat(), "fixings_past": past, "fixings_left": left}
        click.echo(json.dumps(result | {"note": " ".join(trade.notes)}, indent=2))
    else:
        click.echo("\n".join(str(part) for part in (valuation, risks) if part))
        click.echo(f"valuation date   {today}")
        if past is not None:
            click.echo(f"fixings past     {past}\nfixings left     {left}")
    options.tell(*(f"Note: {note}" for note in trade.notes))
