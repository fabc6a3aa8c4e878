"""A clean desk with one thing changed gives the right total, or stops some trades."""

import random

import openpyxl
import pytest

#: By underlying: its measure, a price, the size of a lot, and other measures with their sizes.
PRODUCTS = {
    "WTI": ("bbl", 70, 1000, {"gal": 1 / 42}),
    "Gasoil": ("t", 650, 100, {"kg": 1e-3, "bbl": 1 / 7.45, "lb": 1 / 2204.62262}),
    "LME copper": ("t", 9500, 25, {"kg": 1e-3, "lb": 1 / 2204.62262}),
    "JET": ("t", 720, None, {"kg": 1e-3}),
}
MONTHS = ["May27", "Jun27", "Jul27"]
MARKET = {
    "curves": "underlying,period,forward\n"
    + "".join(
        f"{n},{m},{PRODUCTS[n][1]}\n"
        for n in ("Gasoil", "JET")
        for m in ["Mar27", "Apr27", *MONTHS]
    ),
    "lme": "underlying,expiry,forward\nLME copper,Cash,9500\nLME copper,2027-12-15,9600\n",
    "fx": "underlying,spot\nEURUSD,1.1\n",
    "rates": "currency,expiry,rate\nUSD,1Y,4%\nEUR,1Y,2%\n",
}
SETTINGS = '[products.JET]\nunit = "USD/t"'


class Book:
    """Swaps in the documented columns, with the places where a fact can go instead."""

    def __init__(self, draw):
        self.draw, self.title, self.above, self.titles, self.formats = draw, "Book", [], {}, {}
        names = draw.sample(sorted(PRODUCTS), draw.choice([1, 1, 3]))
        self.rows = [self._trade(at, draw.choice(names)) for at in range(draw.randint(3, 5))]
        self.at = draw.randrange(len(self.rows))
        self.row = self.rows[self.at]

    def _trade(self, at, name):
        draw, (measure, price, _, _) = self.draw, PRODUCTS[name]
        currency, is_strip = "EUR" if draw.random() < 0.15 else "USD", draw.random() < 0.4
        return {
            "id": f"T{at}",
            "underlying": name,
            "side": draw.choice(["buy", "sell"]),
            "quantity": 100 * draw.randint(1, 90),
            "unit": measure,
            "kind": "swap",
            "strike": round(price * draw.uniform(0.7, 0.85), 2),
            "period": "May27-Jul27" if is_strip else draw.choice(MONTHS),
            "settles": "monthly" if is_strip else None,
            "currency": currency,
        }

    def take(self, column):
        for row in self.rows:
            del row[column]

    def write(self, path):
        made = openpyxl.Workbook()
        sheet, names = made.active, list(dict.fromkeys(name for row in self.rows for name in row))
        sheet.title = self.title
        for line in [*([text] for text in self.above), [self.titles.get(n, n) for n in names]]:
            sheet.append(line)
        for at, row in enumerate(self.rows):
            sheet.append([row.get(name) for name in names])
            for (_, name), style in (each for each in self.formats.items() if each[0][0] == at):
                sheet.cell(sheet.max_row, names.index(name) + 1).number_format = style
        made.save(path)
        return path

    def state(self, name, column, unit, places):
        """Put the unit of the chosen row's size or price in one of these places."""
        place = self.draw.choice(places)
        if place == "column":
            self.row[column] = unit
        elif place == "cell":
            self.row[name] = f"{self.row[name]:.8f} {unit}"
        else:
            self.formats[self.at, name] = f'0.00" {unit}"'


def empty_a_cell(book):
    book.row[book.draw.choice([name for name, cell in book.row.items() if cell])] = None


def restate_a_size(book):
    measure, _, lot, others = PRODUCTS[book.row["underlying"]]
    units = {**others, f"000 {measure}": 1000, **({"lots": lot} if lot else {})}
    unit = book.draw.choice(sorted(units))
    book.row["quantity"] /= units[unit]
    book.row["unit"] = None
    book.state("quantity", "unit", unit, ["column", "format"] + ["cell"] * unit.isalpha())


def restate_a_price(book):
    measure, _, _, others = PRODUCTS[book.row["underlying"]]
    per, size = book.draw.choice([(measure, 1), *others.items()])
    money, scale = book.draw.choice([(book.row["currency"], 1), ("cents", 100)])
    book.row["strike"] *= size * scale
    book.state("strike", "price_unit", f"{money}/{per}", ["column", "cell", "format"])


def move_the_unit(book):
    for row in book.rows:
        row["quantity"] /= 1000
    units = {row["unit"] for row in book.rows}
    book.take("unit")
    unit = {"bbl": "kbbl", "t": "kt"}[units.pop()] if len(units) == 1 else "thousands"
    place = book.draw.choice(["title", "aside", "sheet", "header", "format"])
    if place in ("title", "aside"):
        book.above = [f"Volumes in {unit}" if place == "title" else f"Hedge register ({unit})"]
    elif place == "sheet":
        book.title = f"Hedges {unit}"
    elif place == "header":
        book.titles["quantity"] = f"Volume ({unit})"
    else:
        book.formats = {(at, "quantity"): f'0.0" {unit}"' for at in range(len(book.rows))}


def move_the_currency(book):
    book.take("currency")
    place = book.draw.choice(["title", "sheet", "header", "format", "cell"])
    if place == "title":
        book.above = [book.draw.choice(["Strikes in EUR", "Euro book, €", "All amounts in euros"])]
    elif place == "sheet":
        book.title = "Hedges EUR"
    elif place == "header":
        book.titles["strike"] = book.draw.choice(["Strike (€)", "Strike EUR"])
    for at, row in enumerate(book.rows):
        book.formats |= {(at, "strike"): "[$€-407]0.00"} if place == "format" else {}
        row["strike"] = f"€{row['strike']}" if place == "cell" else row["strike"]


def move_the_side(book):
    book.take("side")
    place = book.draw.choice(["title", "sheet", "label", "format"])
    if place == "title":
        book.above = [
            book.draw.choice(["Swaps sold", "Short positions", "We sell", "Written swaps"])
        ]
    elif place == "sheet":
        book.title = book.draw.choice(["Sold", "Sells", "Short swaps", "Sales"])
    for at, row in enumerate(book.rows):
        row |= {"Strategy": "sold swaps"} if place == "label" else {}
        book.formats |= {(at, "quantity"): '"Sell "0'} if place == "format" else {}


CHANGES = [
    empty_a_cell,
    restate_a_size,
    restate_a_price,
    move_the_unit,
    move_the_currency,
    move_the_side,
]
#: A fact can move into a title only if it holds for all the rows.
SHARED = {move_the_currency: {"currency": "EUR"}, move_the_side: {"side": "sell"}}


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 6))]
)
@pytest.mark.parametrize("change", CHANGES)
def test_the_total_is_right_or_the_trade_is_stopped(change, seed, desk, tmp_path):
    draw = random.Random(f"{change.__name__} {seed}")
    for _ in range(6):
        book = Book(draw)
        for row in book.rows:
            row |= SHARED.get(change, {})
        clean = desk(book.write(tmp_path / "clean.xlsx"), settings=SETTINGS, **MARKET)
        assert (clean.exit_code, clean.note) == (0, "")
        change(book)
        found = desk(book.write(tmp_path / "changed.xlsx"), settings=SETTINGS, **MARKET)
        for before, after in zip(clean.rows, found.rows, strict=True):
            value = pytest.approx(float(before["position_value"]), rel=1e-6)
            is_right = float(after["position_value"] or "nan") == value
            assert is_right or after["problem"], (vars(book), after)
