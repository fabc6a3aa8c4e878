"""A desk is run through random days. Its gains must add up, and no run may be lost."""

import datetime as dt
import random
from statistics import fmean

import pytest
from made_up_days import DAYS, SWAP, contents, fixing

MARCH, PAID = [day for day in DAYS if day.month == 3], dt.date(2027, 4, 2)


class Truth:
    """The desk's real trades and fixings, and the slips with which its files now show them."""

    def __init__(self, draw):
        self.draw, self.trades, self.slips, self.corrections = draw, {"swap": SWAP}, {}, {}

    def _live(self):
        live = [name for name, trade in self.trades.items() if "unwind_date" not in trade]
        return self.draw.choice(live[1:]) if live[1:] else None

    def _change(self, name, **cells):
        if name:
            self.trades[name] = self.trades[name] | cells

    def add(self, day):
        draw, name = self.draw, f"t{len(self.trades)}"
        self.trades[name] = {
            "id": name,
            "kind": (kind := draw.choice(["swap", "call"])),
            "strike": draw.randint(68, 73),
            "period": draw.choice(["Mar27", "Mar27-Apr27", "Jun27"] if day in MARCH else ["Jun27"]),
            "settles": "monthly",
            "payment_lag": 2,
            "quantity": draw.choice([-3000, 1000, 5000]),
            "premium_amount": draw.randint(0, 9000) if kind == "call" else "",
        }
        if draw.random() < 0.5:
            self.slips[name] = draw.choice([{"premium_amount": ""}, {"kind": "cal"}])

    def amend(self, day):
        self._change(self._live(), quantity=self.draw.choice([-2000, 4000]), strike=69.5)

    def correct_a_premium(self, day):
        name = self.draw.choice([*self.trades])
        if self.trades[name]["kind"] == "call":
            self._change(name, premium_amount=self.draw.randint(0, 9000))

    def correct_a_fixing(self, day):
        past = self.draw.choice([each for each in DAYS if each < day])
        self.corrections[past] = round(fixing(past) + self.draw.uniform(-0.3, 0.3), 2)

    def unwind(self, day):
        name, amount = self._live(), self.draw.randint(-5000, 5000)
        self._change(name, unwind_date=day, unwind_amount=amount)
        if name and self.draw.random() < 0.5:
            self.slips[name] = None

    def mistype(self, day):
        if name := self._live():
            slips = {"kind": "cal"}, {"underlying": "WTl"}, {"status": "cancelled"}, None
            self.slips[name] = self.draw.choice(slips)

    def mend(self, day):
        self.slips.clear()

    def rows(self):
        """A slip of None leaves the trade out."""
        slips = ((trade, self.slips.get(name, {})) for name, trade in self.trades.items())
        return [trade | slip for trade, slip in slips if slip is not None]

    def cash(self, today):
        """Add up all cash by hand. Of the months, only March is paid in time."""
        mean, total = fmean(self.corrections.get(day, fixing(day)) for day in MARCH), 0
        for trade in self.trades.values():
            size = trade["quantity"]
            total += trade.get("unwind_amount", 0) - (
                trade.get("premium_amount") or 0
            ) * size / abs(size)
            if trade["period"].startswith("Mar") and trade.get("unwind_date", today) > PAID:
                gain = mean - trade["strike"]
                total += size * (gain if trade["kind"] == "swap" else max(gain, 0))
        return total


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_gains_add_up_and_every_run_stays_on_disk(keep, seed):
    draw, runs, gains, checked = random.Random(seed), [], {}, 0
    truth, days = Truth(draw), [day for day in DAYS if day >= dt.date(2027, 3, 24)]
    events = [truth.add] * 3 + [truth.amend, truth.correct_a_premium, truth.correct_a_fixing]
    events += [truth.unwind, truth.mistype, truth.mend]
    days = [days[0], *(day for day in days[1:-1] if draw.random() < 0.7), days[-1]]
    for at, day in enumerate(days):
        name = f"{day:%m-%d}"
        for _ in range(draw.choice([1, 1, 2])):
            for event in draw.choices(events, k=3 if at else 0):
                event(day)
            if day == days[-1]:
                truth.mend(day)
            files = {"rise": at / 100 + draw.uniform(0, 0.004), "corrections": truth.corrections}
            result = keep(name, truth.rows(), **files)
            assert f"Kept {day}" in result.stdout, result.output
            kept = contents(keep.folder / "days" / str(day))
            runs.append((day, {x: y for x, y in kept.items() if x.parts[0] != "replaced"}))
        pnl, value = keep.table(name, "pnl"), keep.table(name, "marks").position_value.sum()
        gains[day] = pnl.gain.sum() if at else value
        known = pnl.dropna(subset="gain")
        causes = known[["time", "prices", "vols", "rates", "trading", "premium", "corrections"]]
        closing = known.position_value - known.previous_value + known.cash + known.premium
        for total in causes.sum(axis=1), closing:
            assert total.tolist() == pytest.approx(known.gain.tolist(), abs=1e-6)
        if not truth.slips:
            assert result.exit_code == 0, result.output
            assert sum(gains.values()) == pytest.approx(value + truth.cash(day), abs=1e-5)
            checked += 1
    assert checked > 1
    for day, files in runs:
        folder = keep.folder / "days" / str(day)
        places = folder, *folder.glob("replaced/*")
        assert any(files.items() <= contents(place).items() for place in places)
