"""Made-up files in the manner of other trading systems and spreadsheets.

Each must give the total of a clean copy. Where a file is ambiguous, a note will do instead.
"""

import datetime as dt
from typing import NamedTuple

import openpyxl
import pytest

HEAD = "id,underlying,side,quantity,kind,strike,period,settles\n"
CALL, PUT = "1,WTI,buy,10000,call,74,Jun27,\n", "2,WTI,sell,5000,put,68,Jul27,\n"
STRIP, MARCH = "3,WTI,sell,3000,swap,71.25,May27-Jul27,monthly\n", "4,WTI,buy,8000,swap,72,Mar27,\n"
DAYS = [dt.date(2027, 3, day) for day in (1, 2, 3, 4, 5, 8, 9, 10, 11, 12)]
PRICES = [72.1, 72.9, 71.8, 72.4, 73.3, 72.7, 73.6, 74.2, 73.5, 73.8]
MONTHS = ["Apr", "May", "Jun", "Jul", "Aug", "Sep"]
FUTURES = list(zip("JKMNQU", MONTHS, range(74, 68, -1), range(36, 30, -1), strict=True))


def days(header, row):
    return "\n".join([header, *(row(d, p) for d, p in zip(DAYS, PRICES, strict=True)), ""])


def curve(header, row):
    return "\n".join([header, *(row(*each) for each in FUTURES), ""])


HISTORY = days("date,WTI", lambda d, p: f"{d},{p}")


class Case(NamedTuple):
    book: object = HEAD + CALL + PUT
    clean: str = CALL + PUT
    market: dict = {}  # noqa: RUF012
    clean_market: dict = {}  # noqa: RUF012
    history: str = HISTORY
    is_ambiguous: bool = False


def sheets(**tables):
    """A workbook. A cell may be a pair of its value and its number format."""

    def write(path):
        workbook = openpyxl.Workbook()
        workbook.remove(workbook.active)
        for title, rows in tables.items():
            sheet = workbook.create_sheet(title.replace("_", " "))
            for number, row in enumerate(rows, 1):
                for at, cell in enumerate(row, 1):
                    value, style = cell if isinstance(cell, tuple) else (cell, "General")
                    sheet.cell(number, at, value).number_format = style
        workbook.save(path)

    return write


JUNE, JULY = (dt.datetime(2027, 6, 1), "mmm-yy"), (dt.datetime(2027, 7, 1), "mmm-yy")
RATES = {"rates": "currency,expiry,rate\nUSD,3M,4.2%\nUSD,1Y,3.9%\n"}

CASES = {
    "openlink": Case(
        "Deal Num,Tran Status,Ins Type,Buy/Sell,Proj Index,Position,Unit,Put/Call,Strike,"
        "Start Date,End Date\n"
        "8801,Validated,ENGY-ASIAN,Buy,WTI,10000,BBL,Call,74.0000,01-Jun-2027,30-Jun-2027\n"
        "8802,Validated,ENGY-ASIAN,Sell,WTI,-5000,BBL,Put,68.0000,01-Jul-2027,31-Jul-2027\n"
    ),
    "sql server": Case(
        "trade_id,commodity_cd,buy_sell_ind,trade_qty,qty_uom_cd,put_call_ind,strike_px,"
        "pricing_start_dt,pricing_end_dt,cancel_dt\n"
        "1,WTI,B,10000.000000,BBL,C,74.000000,2027-06-01 00:00:00.000,2027-06-30 "
        "00:00:00.000,NULL\n"
        "2,WTI,S,5000.000000,BBL,P,68.000000,2027-07-01 00:00:00.000,2027-07-31 00:00:00.000,NULL\n"
        "\n(2 rows affected)\n"
    ),
    "mysql": Case(
        "id\tunderlying\tside\tquantity\tkind\tstrike\tfixed_price\tperiod\tsettles\n"
        "1\tWTI\tBUY\t10000\tCALL\t74\t\\N\t2027-06\t\\N\n"
        "3\tWTI\tSELL\t3000\tSWAP\t\\N\t71.25\t2027-05 to 2027-07\tMONTHLY\n",
        CALL + STRIP,
    ),
    "sap": Case(
        "Transaction;Commodity;Quantity;BUn;Option Type;Strike;Crcy;Start;End;Payment Date\n"
        "1001;WTI;10.000;BBL;Call;74,00;USD;01.06.2027;30.06.2027;00.00.0000\n"
        "1002;WTI;5.000-;BBL;Put;68,00;USD;01.07.2027;31.07.2027;00.00.0000\n"
    ),
    "clearing statement": Case(
        "Account,Product,Contract Month,Long,Short,Put/Call,Strike\n"
        "A1,WTI,JUN 27,10,,C,74.00\nA1,WTI,JUL 27,,5,P,68.00\n",
        is_ambiguous=True,
    ),
    "swap data repository": Case(
        "UTI,Underlier ID,Direction,Total notional quantity,Quantity unit of measure,Option type,"
        "Strike price,Effective date,Expiration date\n"
        "X1,WTI,BYER,10000,BARL,CALL,74,2027-06-01,2027-06-30\n"
        "X2,WTI,SLLR,5000,BARL,PUTO,68,2027-07-01,2027-07-30\n",
        is_ambiguous=True,
    ),
    "broker recap": Case(
        "Ref,Buyer,Seller,Product,Structure,Strike,Tenor,Qty (kb/mo)\n"
        "1,Us,Bank,WTI,APO Call,74,Jun27,10\n2,Bank,Us,WTI,APO Put,68,Jul27,5\n",
        is_ambiguous=True,
    ),
    "french": Case(
        "Deal;Commodity;Buy/Sell;Volume;Type;Strike;Period\n"
        "1;WTI;Buy;10\u202f000;Call;74,00\u00a0$;juin-27\n2;WTI;Sell;5\u202f000;Put;68,00\u00a0$;juil.-27\n"
    ),
    "german dates": Case(
        "Deal;Commodity;B/S;Volume per month;Type;Strike;Pricing Start;Pricing End;Settlement\n"
        "3;WTI;S;3.000;Swap;71,25;1. Mai 2027;31. Juli 2027;monthly\n",
        STRIP,
    ),
    "accounting": Case(
        'Trade #,Commodity,Volume (bbl),Type,Strike,Period\n1,WTI," 10,000 ",Call, $ '
        "74.00 ,Jun-27\n"
        '2,WTI," (5,000)",Put, $ 68.00 ,Jul-27\n,Net," 5,000 ",,,\n'
    ),
    "units in cells": Case(
        "id,underlying,side,quantity,kind,strike,period\n1,WTI,buy,10 kb,call,$74/bbl,Jun27\n"
        '2,WTI,sell,"210,000 gal",put,USD 68.00,Jul27\n'
    ),
    "split headers": Case(
        "Trade,,Buy/,Volume,Option,Strike,Pricing,Pricing\nNo,Commodity,Sell,(bbl),Type,($/bbl),Start,End\n"
        "1,WTI,Buy,10000,Call,74,6/1/2027,6/30/2027\n2,WTI,Sell,5000,Put,68,7/1/2027,7/31/2027\n"
    ),
    "sections": Case(
        "Crude hedge book,,,,,,\nDeal,Commodity,Side,Volume,Type,Strike,Period\nOptions,,,,,,\n"
        "1,WTI,Buy,10000,Call,74,Jun27\n2,WTI,Sell,5000,Put,68,Jul27\nSubtotal,,,15000,,,\n"
        "Swaps,,,,,,\n4,WTI,Buy,8000,Swap,72,Mar27\n* Marks are indicative,,,,,,\n",
        CALL + PUT + MARCH,
    ),
    "sides by section": Case(
        "Deal,Commodity,Volume,Type,Strike,Period\nPurchased options,,,,,\n"
        "1,WTI,10000,Call,74,Jun27\n"
        "Written options,,,,,\n2,WTI,5000,Put,68,Jul27\n",
        is_ambiguous=True,
    ),
    "ditto marks": Case(
        'Deal,Commodity,Side,Volume,Type,Strike,Period\n1,WTI,Sell,10000,Call,74,Jun27\n2,WTI,"""",'
        "5000,Put,68,Jul27\n",
        CALL.replace("buy", "sell") + PUT,
        is_ambiguous=True,
    ),
    "year and month": Case(
        "Deal,Commodity,Side,Volume,Type,Strike,Year,Month\n1,WTI,Buy,10000,Call,74,2027,6\n"
        "2,WTI,Sell,5000,Put,68,2027,7\n"
    ),
    "formats": Case(
        sheets(
            Hedges=[
                ["Deal", "Commodity", "Side", "Volume", "Type", "Strike", "Month"],
                [1, "WTI", "Buy", (10, '0" kb"'), "Call", (74, '"$"0.00"/bbl"'), JUNE],
                [2, "WTI", "Sell", (5, '0" lots"'), "Put", (68, "[$$-409]0.00"), JULY],
            ]
        )
    ),
    "ideas": Case(
        sheets(
            Book=[HEAD.strip().split(","), CALL.strip().split(",")],
            Ideas=[HEAD.strip().split(","), PUT.strip().split(",")],
        ),
        CALL,
        is_ambiguous=True,
    ),
    "sheet for each commodity": Case(
        sheets(
            WTI=[
                ["Deal", "Side", "Volume", "Type", "Strike", "Month"],
                [1, "Buy", 10000, "Call", 74, JUNE],
                [2, "Sell", 5000, "Put", 68, JULY],
            ]
        )
    ),
    "board pack": Case(
        sheets(
            Summary=[
                ["Hedge position"],
                ["(thousands of barrels, except prices)"],
                ["Deal", "Commodity", "Side", "Volume", "Type", "Strike", "Month"],
                [1, "WTI", "Buy", 10, "Call", 74, JUNE],
            ]
        ),
        CALL,
        is_ambiguous=True,
    ),
    "curve across the page": Case(
        market={
            "futures": f"underlying,{','.join(m + '-27' for m in MONTHS)}\nWTI,74,73,72,71,70,69\n"
        },
        is_ambiguous=True,
    ),
    "vendor's futures": Case(
        market={
            "futures": curve(
                "RIC,Display Name,Last,Settle,Currency,Expiry Date",
                lambda k, m, p, v: f"CL{k}7,LIGHT CRUDE {m.upper()}7,{p + 0.2},{p},USD,NULL",
            )
        }
    ),
    "vols with two sides": Case(
        market={
            "vols": curve(
                "WTI options,,,\nUnderlying,Contract,ATM,\n,,Bid,Offer",
                lambda k, m, p, v: f"WTI,{m} 27,{v - 0.5},{v + 0.5}",
            )
        }
    ),
    "rates by days": Case(
        market={"rates": "Ccy,Days,Zero Rate (%)\nUSD,92,4.2\nUSD,366,3.9\n"}, clean_market=RATES
    ),
    "curve builder": Case(
        market={
            "rates": "Curve,Currency,Tenor,Maturity Date,Zero Rate,DF\n"
            "USD-SOFR,USD,3M,06/15/2027,4.2%,0.98946953\nUSD-SOFR,USD,1Y,03/15/2028,3.9%,0.96164795\n"
        },
        clean_market=RATES,
    ),
    "futures in euros": Case(
        market={
            "futures": curve(
                "Settlements converted to EUR\nunderlying,contract,settle",
                lambda k, m, p, v: f"WTI,CL{k}27,{p / 1.1:.2f}",
            )
        },
        is_ambiguous=True,
    ),
    "long history by contract": Case(
        HEAD + MARCH,
        MARCH,
        history=days(
            "Trade Date,Product,Contract,Settle",
            lambda d, p: f"{d:%m/%d/%Y},CL,Apr-27,{p}\n{d:%m/%d/%Y},CL,May-27,{p - 1:.1f}",
        )
        + "02/26/2027,CL,Apr-27,72\n",
    ),
    "agency's history": Case(
        HEAD + MARCH,
        MARCH,
        history=days(
            "Symbol,Date,Bate,Value,Currency,UOM",
            lambda d, p: "\n".join(
                f"WTI,{d},{bate},{p + gap:.2f},USD,BBL"
                for bate, gap in (("l", -0.1), ("h", 0.1), ("c", 0))
            ),
        ),
        is_ambiguous=True,
    ),
    "history in gallons": Case(
        HEAD + MARCH, MARCH, history=days("Date,WTI (USc/gal)", lambda d, p: f"{d},{p / 0.42:.6f}")
    ),
    "history with a slip": Case(
        HEAD + MARCH, MARCH, history=HISTORY.replace("73.3", "37.3"), is_ambiguous=True
    ),
}


def outcome(case, desk):
    """One of right, noisy (right, with a note), refused and wrong; and all that was said."""
    clean = desk(HEAD + case.clean, history=HISTORY, **case.clean_market)
    assert (clean.exit_code, clean.note) == (0, "")
    book = case.book
    if callable(book):
        case.book(book := desk.folder / "book.xlsx")
    found = desk(book, history=case.history, **case.market)
    if found.exit_code:
        return "refused", found.stderr
    if found.total == pytest.approx(clean.total, rel=1e-4):
        return "noisy" if found.note else "right", found.stderr
    return "wrong", found.stderr


@pytest.mark.parametrize("name", CASES)
def test_a_file_gives_the_clean_total_or_says_why_not(name, desk):
    seen, said = outcome(CASES[name], desk)
    assert seen in ("right", "noisy", *(("refused",) * CASES[name].is_ambiguous)), said
