"""Negative prices, caps, digitals, the second nearby future and dynamics, from files."""

import math

import pytest
from scipy.stats import norm

ONE_FIXING = "kind,strike,expiry,fixings,averaging_start,forward,rate,normal_vol\n"


def bachelier(forward, strike, deviation):
    score = (forward - strike) / deviation
    return deviation * (score * norm.cdf(score) + norm.pdf(score))


@pytest.mark.parametrize(("forward", "strike"), [(-4, -5), (0, 0), (0.2, -3)])
def test_a_row_with_a_normal_vol_has_the_closed_form(book, forward, strike):
    rows = (f"{k},{strike},2027-06-15,daily,2027-06-15,{forward},0,6" for k in ("call", "swap"))
    found = book(ONE_FIXING + "\n".join(rows))
    value = bachelier(forward, strike, 6 * math.sqrt(92 / 365))
    assert found.values == pytest.approx([value, forward - strike], abs=1e-4)
    assert found.notes == ["", ""]


def spread_market(desk, column, quote):
    def future(price, expiry, **_):
        return f"DIFF,{expiry},{price - 72}"

    return {
        "futures": desk.table("underlying,expiry,future", future),
        "vols": desk.table(f"underlying,expiry,{column}", quote),
    }


def test_normal_vols_and_premiums_give_the_same_smile(desk):
    book = "underlying,kind,strike,expiry,fixings,averaging_start\n"
    book += "DIFF,call,-2,2027-06-16,daily,2027-06-16\n"

    def smile(price, options, month, **_):
        return "\n".join(f"DIFF,{options},{k},{6 + k / 10}" for k in range(-6, 5, 2))

    def premiums(price, options, month, **_):
        root = math.sqrt(93 / 365)
        calls = ((k, bachelier(price - 72, k, (6 + k / 10) * root)) for k in range(-6, 5, 2))
        return "\n".join(f"DIFF,{options},{k},{call}" for k, call in calls if month == "Jul")

    value = bachelier(-1, -2, 5.8 * math.sqrt(93 / 365))
    for market in (("strike,normal_vol", smile), ("strike,call", premiums)):
        found = desk(book, **spread_market(desk, *market))
        assert (found.total, found.note) == (pytest.approx(value, abs=2e-3), "")


def test_a_negative_future_with_a_lognormal_vol_stops_only_its_options(desk, answer):
    futures = desk.files["futures"].replace("71.0", "-9")
    book = desk.CALL + "2,WTI,swap,70,Jun27,1\n3,WTI,call,70,Jul27,1\n"
    confirmed = answer(desk(book, futures=futures), "that price is right")
    found = desk(book, futures=futures, settings=confirmed)
    assert "normal_vol" in found.rows[0]["problem"]
    assert found.values[1] == pytest.approx((15 * -9 + 6 * 70) / 21 - 70)
    assert found.values[2] == pytest.approx(desk(book).values[2], abs=1e-3)
    normal = desk.CALL.replace("quantity", "normal_vol").replace("1000", "25")
    own = desk(normal, futures=futures, vols=None, settings=confirmed)
    assert own.values[0] > 0


def test_a_geometric_mean_of_normal_prices_is_refused(book, trade):
    assert "geometric" in book(trade(vol=None, normal_vol=20, mean="geometric")).rows[0]["problem"]


def test_a_cap_is_a_spread_of_two_options_and_a_digital_its_limit(book, trade):
    def value(**terms):
        return book(trade(fixings="weekly", **terms), "--tol 1e-5").values[0]

    assert value(cap=5) == pytest.approx(value() - value(strike=77), abs=4e-5)
    assert value(kind="put", cap=5) == pytest.approx(
        value(kind="put") - value(kind="put", strike=67), abs=4e-5
    )
    assert value(digital=1) == pytest.approx(value(strike=71.5) - value(strike=72.5), abs=2e-4)
    assert value(gearing=2, strike=144, cap=10) == pytest.approx(2 * value(cap=5), abs=4e-5)
    assert value(gearing=2, strike=144, digital=1) == pytest.approx(value(digital=1), abs=4e-5)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"cap": 5, "digital": 1}, "only one"),
        ({"cap": 5, "kind": "swap"}, "not for a swap"),
        ({"cap": 5, "exercise": "american"}, "cap"),
        ({"cap": -5}, "cap"),
        ({"nearby": 2}, "futures"),
        ({"nearby": "back"}, "nearby"),
        ({"normal_vol": 20}, "only one"),
        ({"cap": 80}, "looks like a price"),
        ({"digital": "yes"}, "not understood"),
    ],
)
def test_terms_that_cannot_be_meant_are_told(book, trade, terms, words):
    assert words in book(trade(**terms)).problem


def test_a_cap_of_zero_is_no_cap(book, trade, clean):
    result = book(trade(cap=0))
    assert (result.values, result.notes) == ([clean], [""])


def test_the_second_nearby_takes_the_next_future_and_its_own_history(desk):
    book = "underlying,kind,strike,period,nearby\nWTI,swap,0,Jun27,2\nWTI,call,70,Jun27,2\n"
    found = desk(book, "--no-dynamics")
    assert found.values[0] == pytest.approx((15 * 70 + 6 * 69) / 21)
    moved = desk.table(
        "underlying,expiry,future,vol",
        lambda expiry, price, vol, **_: f"WTI,{expiry},{price - 1},{vol - 1}%",
    )
    first = desk(book.replace(",2\n", ",1\n"), "--no-dynamics", futures=moved, vols=None)
    assert found.values == pytest.approx(first.values, abs=1e-3)
    spoilt = desk(book, futures=desk.files["futures"].replace("69.0", "n/a"))
    assert spoilt.values == [None, None]
    begun = "underlying,kind,strike,period,nearby\nWTI,swap,0,Mar27,2\n"
    history = "".join(f"2027-03-{day:02},60\n" for day in range(1, 13))
    assert "WTI2" in desk(begun, history="date,price\n" + history).rows[0]["problem"]
    value = desk(begun, history="date,WTI2\n" + history).total
    assert value == pytest.approx((10 * 60 + 6 * 73 + 6 * 72) / 22)


def test_a_products_dynamics_lower_the_value_and_are_stated(desk):
    plain, usual = desk(desk.CALL, "--no-dynamics"), desk(desk.CALL)
    assert "damping 0.3 and decorrelation 0.05" in usual.stderr
    assert 0.98 * plain.total < usual.total < plain.total
    found = desk(desk.CALL, settings="[products.CL]\ndamping = 1\ndecorrelation = 0.5")
    assert "damping 1 and decorrelation 0.5;" in found.stderr
    assert 0.9 * plain.total < found.total < 0.99 * plain.total
    assert "damping cannot be -1" in desk(settings="[products.CL]\ndamping = -1").stderr
