"""A doubt that can change a number stops its trades, and its remedy leads to the right total."""

import math

import pytest

HEAD = "id,underlying,side,quantity,kind,strike,period"
CALL, SWAP = "WTI,buy,1000,call,70,Jun27", "WTI,buy,1000,swap,69,Jul27"
STRIP = "WTI,buy,1000,swap,69,Jun27-Jul27,monthly"
OTHER = "9,WTI,sell,500,swap,75,Apr27"


def rows(*trades, more=""):
    """Number the trades, and add one that no doubt reaches."""
    numbered = (f"{at},{trade}" for at, trade in enumerate(trades, 1))
    return "\n".join([HEAD + more, *numbered, OTHER, ""])


COLLAR = rows("WTI,buy,1000,collar,65/80,Jun27")
LEGS = "WTI,{},1000,put,65,Jun27", "WTI,{},1000,call,80,Jun27"
BARRIER = rows(f"{CALL},85,up-and-out", more=",barrier,barrier_type")
#: By name: a doubtful book, the words of the right answer, and the same book with no doubt.
ANSWERED = {
    "consumer": (COLLAR, "holds the call", rows(LEGS[0].format("sell"), LEGS[1].format("buy"))),
    "producer": (COLLAR, "holds the put", rows(LEGS[0].format("buy"), LEGS[1].format("sell"))),
    "no barrier type": (rows(f"{CALL},85", more=",barrier"), "up-and-out", BARRIER),
    "comment": (rows(f"{CALL},CANCELLED by phone", more=",Comment"), "does not count", rows()),
    "live comment": (rows(f"{CALL},void if late", more=",Comment"), "If it does,", rows(CALL)),
    "status": (rows(f"{CALL},Torn up", more=",status"), "does not count", rows()),
    "amended": (
        rows(CALL.replace("70", "68"), CALL).replace("\n2,", "\n1,"),
        "latest version",
        rows(CALL),
    ),
    "version": (
        rows(f"{SWAP},1", f"{CALL},2", more=",Version").replace("\n2,", "\n1,"),
        "latest version",
        rows(CALL),
    ),
    "leverage": (
        rows("WTI,buy,10,accumulator,68,Jun27,80", more=",knock_out"),
        "count twice",
        rows("WTI,buy,10,accumulator,68,Jun27,80,2", more=",knock_out,leverage"),
    ),
    "barrier on a strip": (
        rows(f"{CALL}-Jul27,monthly,85,up-and-out", more=",settles,barrier,barrier_type"),
        "its own month",
        rows(
            *(f"{CALL[:-5]}{x}27,85,up-and-out" for x in ("Jun", "Jul")),
            more=",barrier,barrier_type",
        ),
    ),
    "twice": (rows(CALL, CALL).replace("\n2,", "\n1,"), "all such rows", rows(CALL, CALL)),
    "payout": (
        rows(f"{CALL},5", more=",Payout Limit"),
        "it is the cap",
        rows(f"{CALL},5", more=",cap"),
    ),
    "lag": (
        rows(f"{CALL},5", more=",payment"),
        "business days",
        rows(f"{CALL},5", more=",payment_lag"),
    ),
    "own spot": (rows(f"{SWAP},68", more=",Spot"), "the market's is meant", rows(SWAP)),
    "total volume": (
        rows(STRIP, more=",settles").replace("quantity", "Volume"),
        "it is the total",
        rows(STRIP.replace("1000", "500"), more=",settles"),
    ),
}
#: Only the file can settle these. Each has the words that say how.
TO_CORRECT = {
    "knock-out": (rows(f"{CALL},85", more=",Knock Out"), "give it as a barrier"),
    "participation": (rows(f"{CALL},50%", more=",Participation"), "state that in a column"),
    "leverage": (rows(f"{CALL},2", more=",Leverage"), "multiply the quantity by it"),
    "cents": (rows(CALL.replace(",70,", ",7000,")), "give its price_unit"),
    "no strike": (rows(SWAP.replace(",69,", ",0,")), "give its fixed price"),
    "no side": (rows(CALL.replace("buy", "")), "fill it in"),
    "euros": (
        rows(f"{CALL},EUR", more=",currency").replace(OTHER, f"{OTHER},USD"),
        "add a spot of EURUSD",
    ),
}
EVERY_KIND = "[accept]\n" + "".join(
    f"{kind} = true\n"
    for kind in "column text meaning status duplicate position collar payment strike own_quote "
    "currency blank jump stale missing paid delta_type".split()
)


@pytest.mark.parametrize("name", ANSWERED)
def test_the_line_that_a_stop_offers_gives_the_clean_total(desk, answer, name):
    book, case, clean = ANSWERED[name]
    stopped, alone = desk(book, settings=EVERY_KIND), desk(rows())
    assert (stopped.exit_code, stopped.total) == (1, pytest.approx(alone.total))
    assert "trades left out" in stopped.stderr
    found = desk(book, settings=answer(stopped, case))
    assert (found.exit_code, found.total) == (0, pytest.approx(desk(clean).total, abs=1))


@pytest.mark.parametrize("name", TO_CORRECT)
def test_a_stop_says_what_to_correct_and_reaches_no_other_trade(desk, name):
    book, remedy = TO_CORRECT[name]
    stopped = desk(book, settings=EVERY_KIND, rates="currency,expiry,rate\nUSD,1Y,0%\n")
    assert (remedy in stopped.problems[0], stopped.problems[1]) == (True, "")
    assert stopped.total == pytest.approx(desk(rows()).total)


def test_a_confirmed_price_confirms_no_later_slip(desk, answer):
    def slipped(price):
        return desk.files["futures"].replace("71.0", price)

    confirmed = answer(desk(futures=slipped("710")), "that price is right")
    assert desk(futures=slipped("710"), settings=confirmed).exit_code == 0
    assert desk(futures=slipped("7.1"), settings=confirmed).values == [None]


@pytest.mark.parametrize(
    ("header", "column", "cell", "volume"),
    [
        ("Menge (000 bbl)", "quantity", 2, 2000),
        ("Menge in Tsd. bbl", "quantity", 2, 2000),
        ("Menge (gal)", "quantity", 42_000, 1000),
        ("Average Volume Per Day (bbl)", "quantity", 100, 3000),
    ],
)
def test_a_header_that_is_mapped_by_hand_keeps_its_unit_and_scale(
    desk, header, column, cell, volume
):
    book = f"underlying,kind,strike,period,{header}\nWTI,swap,70,Jun27,{cell}\n"
    found = desk(book, settings=f'[columns]\n"{header}" = "{column}"')
    assert found.total == pytest.approx(volume * (desk.JUNE - 70))


def test_a_mapped_strike_keeps_its_cents(desk):
    book = "underlying,kind,Preis (c/bbl),period,quantity\nWTI,swap,7000,Jun27,1000\n"
    found = desk(book, settings='[columns]\n"Preis (c/bbl)" = "strike"')
    assert found.total == pytest.approx(1000 * (desk.JUNE - 70))


@pytest.mark.parametrize(
    "text",
    [
        f"Hedge register, north desk\n\n{rows(CALL)}",
        rows(f"{CALL},see the email of Tuesday,4711,EMEA", more=",Remarks,Cost Centre,Region"),
        rows(f"{CALL},5512", more=",Transaction"),
        rows(CALL).replace(OTHER, f"Note: agreed by phone\n{OTHER}"),
        rows(CALL) + ",,,,,,\n" * 50,
    ],
)
def test_an_ordinary_book_is_not_stopped(desk, text):
    found = desk(text)
    assert (found.exit_code, found.total) == (0, pytest.approx(desk(rows(CALL)).total))


def test_an_expired_trade_counts_until_it_is_paid(desk):
    history = "date,WTI\n" + "".join(f"2027-03-{day:02},{70 + day}\n" for day in range(1, 6))
    book = (
        "underlying,kind,strike,averaging_start,averaging_end,payment,quantity,status\n"
        "WTI,call,70,2027-03-01,2027-03-05,2027-03-31,1000,Expired\n"
    )
    assert desk(book, history=history).total == pytest.approx(3000)


def test_a_commodity_needs_a_curve_and_a_pair_needs_both_rates(desk):
    spots = "underlying,spot\nWTI,74\nEURUSD,1.1\n"
    assert "only a spot of WTI" in desk(futures=None, vols=None, spots=spots).problem
    forward = "underlying,kind,strike,expiry,fixings\nEURUSD,swap,1.1,2028-03-15,none\n"
    assert "no rates in EUR" in desk(forward, spots=spots).problem


def test_a_pairs_forward_is_carried_past_its_last_quote_by_the_rates(desk):
    def forward(day):
        book = f"underlying,kind,strike,expiry,fixings\nEURUSD,swap,0,{day},none\n"
        return desk(
            book,
            spots="underlying,spot\nEURUSD,1.1\n",
            forwards="underlying,expiry,forward\nEURUSD,6M,1.09\n",
            rates="currency,expiry,rate\nUSD,1Y,0%\nEUR,1Y,3%\n",
        ).total

    # The two Mondays are 364 days apart.
    assert forward("2029-03-12") / forward("2028-03-13") == pytest.approx(
        math.exp(-0.03 * 364 / 365)
    )


def test_the_code_bz27_is_brents_december(desk):
    book = "underlying,kind,strike,period\nBrent,swap,0,Oct27\n"
    found = [
        desk(
            book, futures=f"underlying,contract,settle\nBrent,{root}Z27,80\nBrent,{root}F28,70\n"
        ).total
        for root in ("B", "BRN")
    ]
    assert 79 < found[0] == found[1] <= 80


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ('[run]\nbook = "C:\\Users\\me\\trades.csv"', "forward slashes"),
        ('[run]\nmoves = "books\\new.csv"', "forward slashes"),
        ('[structures.a]\nlegs = [{kind = "call", strike = "strike"}]\nextends = "x"', "extends"),
        ('[structures.a]\nlegs = [{kind = "call", strike = "strike", size = 1e308}]', "size"),
    ],
)
def test_a_slip_in_the_settings_gets_its_own_remedy(desk, settings, said):
    result = desk(settings=settings)
    assert (result.exit_code, said in result.stderr) == (2, True), result.stderr


def test_an_empty_strike_is_named_by_its_own_column(desk):
    book = "underlying,kind,put_strike,call_strike,period\nWTI,call,,,Jun27\n"
    assert "call_strike" in desk(book).problem


def test_prices_may_be_exported_on_the_next_morning(desk):
    def titled(title):
        return desk(futures=f"{title}\n{desk.files['futures']}").exit_code

    titles = "Exported 2027-03-16 07:30", "Exported 2027-03-12 18:00", "Closes of 2027-03-16"
    assert list(map(titled, titles)) == [0, 1, 1]


def test_a_serial_number_as_a_trade_date_stops_only_a_trade_that_may_be_in_the_future(desk):
    found = desk(rows(f"{CALL},46400", f"{CALL},46500", more=",trade_date"))
    assert [bool(problem) for problem in found.problems] == [False, True, False]


def test_one_line_confirms_one_real_spike(desk, answer):
    prices = [73.1, 73.4, 72.9, 73.3, -30, 73.2, 73.6, 73.5, 73.8, 73.9]
    days = [1, 2, 3, 4, 5, 8, 9, 10, 11, 12]
    past = "date,WTI\n" + "".join(
        f"2027-03-{d:02},{p}\n" for d, p in zip(days, prices, strict=True)
    )
    book = desk.SWAP.replace("Jun27", "Mar27")
    found = desk(book, history=past, settings=answer(desk(book, history=past), "is right"))
    assert found.total == pytest.approx(1000 * ((sum(prices) + 6 * 74 + 6 * 73) / 22 - 70))


@pytest.mark.parametrize(("name", "is_stopped"), [("WTI", True), ("EURUSD", True), ("ACME", False)])
def test_a_rows_own_spot_needs_a_yield_on_a_commodity_or_a_pair(
    book, trade, clean, name, is_stopped
):
    assert book(trade(underlying=name)).values == [None if is_stopped else clean]
    assert book(trade(underlying=name, dividend_yield=0)).values == [clean]
