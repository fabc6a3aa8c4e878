"""Strikes from each kind of delta, against QuantLib's."""

import math

import pytest
import QuantLib as ql

from asian_mpdata import InputError, Smile

SPOT, HOME, FOREIGN = 131.0, 0.99, 0.94
FORWARD = SPOT * FOREIGN / HOME
KINDS = {
    ql.DeltaVolQuote.Fwd: {},
    ql.DeltaVolQuote.Spot: {"foreign_discount": FOREIGN},
    ql.DeltaVolQuote.PaFwd: {"premium_adjusted": True},
    ql.DeltaVolQuote.PaSpot: {"premium_adjusted": True, "foreign_discount": FOREIGN},
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("expiry", "vol"), [(1 / 365, 0.05), (0.5, 0.12), (4, 0.25)])
@pytest.mark.parametrize("delta", [-0.7, -0.25, -0.05, 0.5, 0.35, 0.1])
def test_strikes_are_those_of_quantlib(kind, expiry, vol, delta):
    side = ql.Option.Call if delta > 0 else ql.Option.Put
    theirs = ql.BlackDeltaCalculator(side, kind, SPOT, HOME, FOREIGN, vol * math.sqrt(expiry))
    straddle = theirs.atmStrike(ql.DeltaVolQuote.AtmDeltaNeutral)
    expected = straddle if delta == 0.5 else theirs.strikeFromDelta(delta)
    smile = Smile.from_deltas(expiry, FORWARD, [delta], [vol], **KINDS[kind])
    assert smile.strikes[0] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("rule", KINDS.values())
def test_risk_reversals_take_the_same_kinds(rule):
    smile = Smile.from_risk_reversals(1, FORWARD, 0.1, {0.25: (-0.02, 0.005)}, **rule)
    same = Smile.from_deltas(1, FORWARD, [-0.25, 0.5, 0.25], [0.115, 0.1, 0.095], **rule)
    assert smile.strikes == pytest.approx(same.strikes)


@pytest.mark.parametrize(
    ("delta", "rule", "said"),
    [
        (0.6, {"premium_adjusted": True}, "has no strike"),
        (-0.95, {"foreign_discount": 0.9}, "has no strike"),
        (0.25, {"foreign_discount": 97}, "no discount factor"),
        (0.25, {"foreign_discount": 0}, "foreign_discount"),
        (0.25, {"premium_adjusted": "no"}, "True or False"),
    ],
)
def test_impossible_deltas_are_refused(delta, rule, said):
    with pytest.raises(InputError, match=said):
        Smile.from_deltas(4, FORWARD, [delta], [0.4], **rule)
