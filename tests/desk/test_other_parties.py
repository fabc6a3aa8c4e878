"""`reconcile` finds the causes that are planted and no others, and `quote` solves what it says."""

import io

import numpy as np
import pandas as pd
import pytest
import wti_desk

from asian_mpdata import Desk, InputError, reference

LISTED, COUNT = wti_desk.contracts(), 48
RNG = np.random.default_rng(4)
TRADES = [
    wti_desk.Trade(
        ("call", "put")[at % 2], round(RNG.uniform(58, 78), 1), wti_desk.MONTHS[8 + 5 * (at % 3)]
    )
    for at in range(COUNT)
]
SIZES = 1000 * RNG.choice([-7, -2, 3, 11], COUNT)


@pytest.fixture(scope="module")
def on(tmp_path_factory):
    """Give the desk on some futures."""

    def desk(listed=LISTED, book=None, rate=wti_desk.RATE, dynamics=False):
        folder = tmp_path_factory.mktemp("desk")
        book = wti_desk.write_book(folder / "book.csv", TRADES, SIZES) if book is None else book
        market = wti_desk.write_market(folder / "market", listed, rate)
        return Desk(book, market, date=wti_desk.TODAY, jobs=1, dynamics=dynamics)

    return desk


def values(desk):
    return desk.marks().position_value.to_numpy()


def causes(desk, theirs):
    marks = pd.DataFrame({"id": 1001 + np.arange(COUNT), "value": np.round(theirs, 2)})
    return desk.reconcile(marks)


def shifted(vol=0.0, amount=0.0, factor=1.0, follows=False):
    def one(c):
        price = c.price * factor + amount
        smile = c.smile.with_strikes(0, price / c.price) if follows else c.smile
        return c._replace(price=price, smile=smile.shifted(vol))

    return list(map(one, LISTED))


@pytest.mark.slow
def test_each_planted_cause_is_found(on):
    ours, market = values(desk := on()), wti_desk.market_of(LISTED)
    moments = SIZES * [reference.turnbull_wakeman(x.option, market).value for x in TRADES]
    planted = {
        "agrees": ours * 1.003,
        "sign": -ours,
        "size": ours / 1000,
        "discounting": values(on(rate=0)),
        "vol": values(on(shifted(vol=0.02))),
        "price": values(on(shifted(amount=-1.5))),
        "unexplained": ours * RNG.uniform(1.4, 3, COUNT),
        "method": moments,
    }
    names = np.resize([*planted], COUNT)
    found = causes(desk, [planted[name][at] for at, name in enumerate(names)])
    is_same = (names == "method") & (np.abs(moments / ours - 1) < 0.005)
    assert found.cause.tolist() == np.where(is_same, "agrees", names).tolist()
    assert "2.00 points higher" in found.detail[4]
    assert "1.5 lower" in found.detail[5]
    assert found.difference.tolist() == pytest.approx((found.ours - found.theirs).tolist())


def test_marks_on_futures_that_move_as_one_are_known_as_such(on):
    book = pd.DataFrame({"id": ["TOTAL-001"], "underlying": "WTI", "kind": "call", "strike": 80})
    book = book.assign(quantity=1e5, period="Cal28", settles="once")
    theirs = pd.DataFrame({"id": book.id, "value": values(on(book=book))})
    assert on(book=book).reconcile(theirs).cause.tolist() == ["agrees"]
    found = on(book=book, dynamics=True).reconcile(theirs)
    assert (found.cause.item(), "--no-dynamics" in found.detail.item()) == ("dynamics", True)
    assert 0.02 < found.theirs.item() / found.ours.item() - 1 < 0.1


@pytest.mark.parametrize(
    ("marks", "said"),
    [
        ("Marks as of 2026-12-31\nid,value\n1,5", "marks are of 2026-12-31"),
        ("id,value,valuation date\n1,5,2026-12-31", "marks are of 2026-12-31"),
        ("id,MTM (EUR)\n1,5", "EURUSD"),
    ],
)
def test_marks_that_cannot_be_compared_make_the_command_fail(desk, run, marks, said):
    desk()
    (theirs := desk.folder / "theirs.csv").write_text(marks)
    files = desk.folder / "book.csv", "--market", desk.folder / "market", "--theirs", theirs
    result = run("reconcile", *files, "--date 2027-03-15")
    assert (result.exit_code, said in result.output) == (1, True), result.output


def test_turnbull_wakeman_is_found_where_it_matters(on):
    book = pd.DataFrame(
        {
            "id": ["a"],
            "underlying": "WTI",
            "kind": "call",
            "strike": 110,
            "quantity": 1e5,
            "period": "Feb27-Dec28",
            "settles": "once",
        }
    )
    desk = on(book=book)
    (reading,) = desk.tables.run.readings()
    rough = reference.turnbull_wakeman(reading.trade.legs[0].option, wti_desk.market_of(LISTED))
    found = desk.reconcile(pd.DataFrame({"id": ["a"], "value": [1e5 * rough.value]}))
    assert found.cause.tolist() == ["method"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cause", "shift"),
    [
        ("vol", {"vol": -0.006}),
        ("price", {"factor": 1.02, "follows": True}),
        ("price", {"amount": 4}),
    ],
)
def test_one_shift_explains_the_whole_book(on, cause, shift):
    assert {*causes(on(), values(on(shifted(**shift)))).cause} == {cause}


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.02, 0.1, 3])
def test_noise_is_given_no_cause(on, noise):
    ours = values(desk := on())
    for seed in range(2):
        theirs = ours * (1 + noise * np.random.default_rng(seed).standard_normal(COUNT))
        assert {*causes(desk, theirs).cause} - {"agrees"} == {"unexplained"}


def test_rows_are_matched_by_id_and_none_is_dropped(on):
    book = """id,underlying,kind,strike,period,quantity,settles
        1,WTI,swap,60,Q3-27,1000,monthly
        two,WTI,swap,60,Jun27,1000,
        two,WTI,swap,80,Jun27,-1000,
        3,WTI,swap,60,Jun27,1000,
        4,WTI,swap,60,Jun27,1000,
        5,GOLD,swap,60,Jun27,1000,
        6,WTI,swap,60,Jun27,1000,"""
    desk = on(book=pd.read_csv(io.StringIO(book), skipinitialspace=True))
    ours = values(desk)
    theirs = pd.DataFrame(
        {
            "Deal No": ["1.0", "TWO", "4", "5", "6", "7", "Total"],
            "MTM": [ours[0] / 3, ours[1] + ours[2], "n/a", 1, ours[6], 5, 9],
            "Ccy": ["", "USD", "", "", "EUR", "", ""],
        }
    )
    with pytest.warns(UserWarning, match="left out"):
        found = desk.reconcile(theirs)
    assert found.cause.tolist() == [
        "size",
        "agrees",
        "only ours",
        *["unexplained"] * 3,
        "only theirs",
    ]
    details = ["months", "", "", "'n/a'", "GOLD", "no rate from EUR", ""]
    assert all(words in (said or "") for words, said in zip(details, found.detail, strict=True))
    assert {*desk.tables.reconcile(desk.marks().iloc[:4]).table[1][4:5]} == {"agrees"}


COLLAR = {"kind": "producer collar", "period": "Cal28", "settles": "monthly", "lots": 10}


@pytest.mark.parametrize(
    "strikes",
    [
        {"put_strike": 60, "call_strike": "solve"},
        {"put_strike": "solve", "call_strike": 66.5, "side": "sell"},
        {"strike": "55/solve"},
    ],
)
def test_a_zero_cost_collar_is_worth_nothing_in_a_book(on, strikes):
    found = on().quote(**COLLAR, **strikes)
    row = found[["underlying", *COLLAR, *strikes]]
    others = pd.DataFrame(
        [{**COLLAR, "underlying": "WTI", "kind": "put", "put_strike": k} for k in range(50, 80, 5)]
    )
    for book in row, pd.concat([row, others.assign(side="buy") if "side" in row else others]):
        marked = on(book=book.reset_index(drop=True)).marks().iloc[0]
        assert abs(marked.value) <= marked.error
    assert abs(found.unit_value[0]) < found.error[0] / 12


def test_unit_value_is_for_each_barrel_and_meets_the_premium(on):
    terms = {"kind": "put", "period": "Q3-27", "settles": "monthly", "lots": 5, "side": "sell"}
    found = on().quote(**terms, strike="solve", premium_price=2.5).iloc[0]
    assert found.unit_value == pytest.approx(2.5, abs=1e-3)
    assert found.position_value == pytest.approx(-2.5 * 15_000, rel=1e-3)
    swap = on().quote(kind="swap", period="Jun27", strike="solve").strike[0]
    assert swap == pytest.approx((15 * LISTED[5].price + 6 * LISTED[6].price) / 21)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "terms"),
    [
        (
            "barrier",
            {"kind": "call", "strike": 70, "barrier_type": "up-and-out", "premium_price": 1},
        ),
        (
            "barrier",
            {"kind": "put", "strike": 70, "barrier_type": "down-and-in", "premium_price": 3},
        ),
        ("target", {"kind": "target call", "strike": 64, "target_ending": "exact", "leverage": 2}),
        ("strike", {"kind": "accumulator", "knock_out": 80, "leverage": 2}),
    ],
)
def test_a_barrier_or_a_target_is_solved(on, name, terms):
    terms |= {"period": "Apr27", "fixings": "weekly", "quantity": 100}
    solved = on().quote(**terms, **{name: "solve"})[name][0]
    again = on().quote(**terms, **{name: solved}).iloc[0]
    assert again.unit_value == pytest.approx(terms.get("premium_price", 0), abs=again.error)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"strike": "solve"}, "No strike from"),
        ({"strike": "solve", "premium_price": 500}, "No strike from"),
        ({"strike": 70, "lots": "solve"}, "for a strike, a barrier"),
        ({"strike": "solve", "barrier": "solve"}, "write it once"),
        ({"strik": 70}, "such as strike"),
        ({"strike": 70, "period": "Cal27"}, "settles"),
        ({"strike": "solve", "premium_price": 1, "underlying": "GOLD"}, "GOLD"),
    ],
)
def test_a_deal_that_cannot_be_quoted_is_refused(on, terms, words):
    with pytest.raises(InputError, match=words):
        on().quote(**{"kind": "call", "period": "Jun27", **terms})


def test_the_commands_take_a_folder(run, tmp_path):
    run("example", tmp_path)
    deal = (
        "--underlying ULSD --kind call --strike solve --premium-price 0.1 --period Jun27 --lots 2"
    )
    header, row = run("quote", tmp_path, deal).stdout.splitlines()
    assert (header.split(",")[-1], float(row.split(",")[-1])) == (
        "unit_value",
        pytest.approx(0.1, abs=1e-4),
    )
    assert "--theirs is missing" in run("reconcile", tmp_path).stderr


def test_whose_collar_it_is_matters_to_a_quote_only_if_it_has_a_premium(on):
    deal = COLLAR | {"put_strike": 60, "call_strike": "solve"}
    assert (
        on().quote(**deal | {"kind": "collar"}).call_strike[0] == on().quote(**deal).call_strike[0]
    )
    with pytest.raises(InputError, match="Desks differ"):
        on().quote(**deal | {"kind": "collar", "premium_price": 0.5})


@pytest.mark.parametrize("kind", ["collar", "producer collar"])
def test_a_zero_cost_collar_is_stopped_by_a_fit_that_misses(kind):
    futures = pd.DataFrame({"underlying": "WTI", "contract": ["CLK27", "CLM27"], "price": 70.0})
    zigzag = pd.DataFrame({"strike": range(58, 86, 4), "vol": [0.3, 0.33] * 3 + [0.3]})
    vols = futures.drop(columns="price").merge(zigzag, how="cross")
    rates = pd.DataFrame({"currency": ["USD"], "rate": ["4%"]})
    book = pd.DataFrame([{"underlying": "WTI", "kind": "swap", "strike": 70, "period": "Apr27"}])
    desk = Desk(book, [futures, vols, rates], date="2027-03-15")
    with pytest.raises(InputError, match="The fit misses"):
        desk.quote(kind=kind, period="Apr27", put_strike=65, call_strike="solve")
