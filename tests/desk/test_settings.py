"""Every cell is accounted for, and one line of settings ends each doubt."""

import csv

import pytest


def with_column(text, title="Zork"):
    header, *rows = text.splitlines()
    return "\n".join([f"{header},{title}", *(f"{row},7" for row in rows), ""])


@pytest.mark.parametrize("title", ["Zork", "Client Cap", 'Größe "B"', ""])
def test_an_unknown_number_stops_a_trade_until_its_own_line_ends_that(desk, title, answer):
    book = with_column(desk.CALL, title)
    ended = desk(book, "--strict", settings=answer(desk(book), "it changes nothing"))
    assert (desk(book).values, ended.exit_code, ended.values) == ([None], 0, desk(desk.CALL).values)


@pytest.mark.parametrize("title", ["Zork", "Market Cap", ""])
@pytest.mark.parametrize("table", ["futures", "vols", "rates"])
def test_a_market_table_that_is_whole_may_have_any_other_column(desk, table, title):
    result = desk(desk.CALL, "--strict", **{table: with_column(desk.files[table], title)})
    assert (result.exit_code, result.values) == (0, desk(desk.CALL).values)


def test_each_cause_is_shown_once_with_its_trades(desk):
    rows = "".join(f"{k},WTI,swap,70,Jun27,1\ng{k},GAS,swap,70,Jun27,1\n" for k in range(2, 31))
    said = desk(with_column(desk.SWAP + rows)).stderr
    assert said.count("is not read") == said.count("is not in the market") == 1
    assert "Problem on 29 trades (rows 4, 6, 8 and 26 more)" in said


def test_a_desks_headers_words_and_products(desk):
    book = "Ware,Art,strike,period,Menge,Richtung,unit\nOel,Tausch,70,Jun27,2,Verkauf,Kontrakte"
    settings = """
        columns = {Ware = "underlying", Art = "kind", Menge = "quantity", Richtung = "side"}
        values = {kind.Tausch = "swap", side.Verkauf = "sell", unit.Kontrakte = "lots"}
        products.Oel = {like = "CL", lot_size = 500}
    """
    futures = desk.table("underlying,month,settle", "Oel,{month}27,{price}")
    result = desk(book, "--strict", settings=settings, futures=futures)
    assert (result.total, result.exit_code) == (pytest.approx(-1000 * (desk.JUNE - 70)), 0)
    assert (
        "Menge" in desk(book, "--column Menge=lot_size", settings=settings, futures=futures).stderr
    )
    assert 'set "quotes" = "CL"' in desk(book, settings=settings).problem


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ("[colums]", "'colums' is unknown"),
        ("[columns]\nA = 'size'", "no column"),
        ("[columns]\nA = 3", "quotation marks"),
        ("[values.strike]\nA = '3'", "no column of words"),
        ("[values.side]\nA = 'up'", "buy or sell"),
        ("[products.X]\nlots = 3", "lots is unknown"),
        ("[products.X]\nlike = 'Y'", "no product"),
        ("[products.X]\ncalendar = 'Mars'", "no known calendar"),
        ("[accept]\nall = true", "no kind of note"),
        ("[columns", "not valid TOML"),
    ],
)
def test_bad_settings_are_refused(desk, settings, said):
    result = desk(settings=settings)
    assert (result.exit_code, said in result.stderr, "desk.toml" in result.stderr) == (
        2,
        True,
        True,
    )


def test_a_draft_loads_as_it_is_and_its_lines_end_every_doubt(desk, run, tmp_path):
    book = "id,underlying,kind,strike,period,settles,Zork,status\n"
    desk(book + "1,WTI,swap,7,Q2-27,monthly,5,New?\n" * 2, rates="expiry,rate\n1Y,0.2\n")
    check = "check", tmp_path / "book.csv", "--date 2027-03-15 --market", tmp_path / "market"
    draft = tmp_path / "draft.toml"
    first = run(*check, "--draft", draft)
    assert (first.exit_code, first.stdout.count("Problem on")) == (1, 5)
    assert run(*check, "--settings", draft).stdout == first.stdout
    text = draft.read_text()
    for line in '"Zork"', '"New?" = "live"', '"repeated_ids" = "all"', '"strike', '"percent':
        text = text.replace(f"\n# {line}", f"\n{line}")
    draft.write_text(text)
    assert (
        run(*check, "--settings", draft, "--draft", again := tmp_path / "again.toml").exit_code == 0
    )
    assert "Accepted by the settings" in run(*check, "--settings", again).stdout
    assert "never overwritten" in run(*check, "--draft", draft).stderr


def test_an_output_is_read_back_with_no_new_note(desk, tmp_path):
    for name in ("out.csv", "out.xlsx"):
        desk(desk.CALL, "--greeks --out", tmp_path / name)
        assert desk(desk(tmp_path / name).stdout, "--strict").exit_code == 0


@pytest.mark.parametrize(
    ("name", "period", "row"),
    [
        # From the exchanges' published calendars: CME Group's, and ICE Futures Europe's.
        ("WTI", "May20", "CLK20,2020-05,2020-04-21,2020-04-16"),
        ("CO1", "Feb21", "BG21,2021-02,2020-12-30,2020-12-23"),
    ],
)
def test_product_gives_published_dates(run, name, period, row):
    result = run("product", name, "--period", period)
    assert result.stdout.splitlines() == ["contract,month,expiry,option_expiry", row]
    assert "USD/bbl" in result.stderr


def test_product_lists_only_the_months_that_trade(run):
    rows = csv.DictReader(run("product corn --period Cal27").stdout.splitlines())
    assert [row["contract"] for row in rows] == [f"ZC{letter}27" for letter in "HKNUZ"]
    assert "use one of CL" in run("product nothing").stderr
