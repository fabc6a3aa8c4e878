"""Trades on gearing × the average + spread."""

import pytest


@pytest.mark.parametrize(
    ("geared", "plain", "times"),
    [
        ({"strike": 108, "Gearing": 1.5}, {}, 1.5),
        ({"strike": 57.6, "Gearing": "80%"}, {}, 0.8),
        ({"strike": 70, "Spread": -2}, {}, 1),
        (
            {"strike": 147, "gearing": 2, "spread": 3, "exercise": "american"},
            {"exercise": "american"},
            2,
        ),
        ({"strike": 28, "gearing": -1, "spread": 100}, {"kind": "put"}, 1),
        ({"kind": "swap", "strike": 6, "gearing": -2, "spread": 150}, {"kind": "swap"}, -2),
        ({"gearing": "", "spread": "-"}, {}, 1),
    ],
)
def test_it_is_some_trades_on_the_plain_average(book, trade, geared, plain, times):
    result = book(trade(**geared))
    assert result.values[0] == pytest.approx(times * book(trade(**plain)).values[0], rel=1e-6)
    assert result.notes == [""]


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        ({"gearing": 0}, "give 1 for none"),
        ({"gearing": 150}, "150"),
        ({"spread": "#N/A"}, "#N/A"),
        ({"spread": "2%"}, "percentage"),
        ({"spread": "50c"}, "strike's unit"),
        ({"spread": 1, "strike": "floating"}, "floating strike"),
    ],
)
def test_unclear_terms_are_problems(book, trade, cells, said):
    assert said in book(trade(**cells)).rows[0]["problem"]


def test_a_strategy_under_spread_is_a_note(book, trade, clean):
    result = book(trade(Spread="bull"))
    assert (result.values, "Spread" in result.notes[0]) == ([clean], True)


def test_a_strike_below_zero_is_priced_once_it_is_confirmed(desk, trade, answer):
    stopped = desk(trade(spread=80, rate=0))
    assert "strike of -8" in stopped.problem
    settings = answer(stopped, "it is right")
    swap = desk(trade(kind="swap", strike=-8, rate=0), settings=settings)
    assert desk(trade(spread=80, rate=0), settings=settings).total == pytest.approx(swap.total)
    assert swap.total > 80
