"""The report, in a real browser."""

import os
import shutil

import pytest

from asian_mpdata import Desk
from asian_mpdata.desk.example import write_example

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
MARKUP = "<img src=x onerror=alert(1)></script><b>"


needs_browser = pytest.mark.skipif(
    not (BROWSER or os.environ.get("NEEDS_BROWSER")), reason="needs Chromium on the PATH"
)
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("page")]
WIDE, NARROW = {"width": 1280, "height": 800}, {"width": 390, "height": 844}


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    write_example(folder := tmp_path_factory.mktemp("desk"))
    trades = (folder / "trades.csv").read_text().replace("1003,", f"{MARKUP},")
    trades = trades.replace("1004,", "2027,")
    (folder / "trades.csv").write_text(f"{trades}bad,,{MARKUP},buy,1,call,70,Jun27,,,,\n")
    Desk.open(folder).report(folder / "day.html")
    return folder / "day.html"


@pytest.fixture
def opened(report):
    """Open the page. It must make no request and raise no fault."""
    from playwright.sync_api import sync_playwright

    faults, requests = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER)

        def page_in(viewport=WIDE, scripts=True):
            page = browser.new_context(viewport=viewport, java_script_enabled=scripts).new_page()
            page.on("console", lambda line: line.type == "error" and faults.append(line.text))
            page.on("pageerror", lambda error: faults.append(error))
            page.on("dialog", lambda dialog: faults.append(dialog) or dialog.dismiss())
            page.on("request", lambda request: requests.append(request.url))
            page.goto(report.as_uri())
            return page

        yield page_in
        browser.close()
    assert faults == []
    assert {url for url in requests if not url.startswith("data:")} == {report.as_uri()}


def test_text_stays_text(report):
    assert MARKUP not in report.read_text("utf-8")


@needs_browser
@pytest.mark.parametrize("viewport", [WIDE, NARROW])
def test_the_first_screen_has_what_a_trader_acts_on(opened, viewport):
    page = opened(viewport, scripts=False)
    # The value and the gain include the trade in euros.
    for words in "101,754.02", "8,186.", "Value at risk, 99%", "Left out: Trade bad", "CLJ27":
        box = page.locator("body > section").get_by_text(words).first.bounding_box()
        assert box["y"] + box["height"] < viewport["height"], words
        assert box["x"] + box["width"] <= viewport["width"], words
    order = page.locator("#hedge tr", has_text="CLV27").inner_text().split()
    assert order == ["CLV27", "sell", "2.10", "2,099"]
    assert page.locator("#scenarios tr", has_text="cold snap").is_visible()
    assert all(x.bounding_box()["height"] > 100 for x in page.locator("figure img").all())


@needs_browser
@pytest.mark.parametrize(("viewport", "scripts"), [(WIDE, True), (NARROW, False)])
def test_a_trade_opens_to_show_why_it_has_its_value(opened, viewport, scripts):
    page = opened(viewport, scripts)
    trade = page.locator("#book > tbody", has_text="1001")
    assert "Vol at the strike" not in trade.inner_text()
    trade.locator(".trade td:nth-child(2)" if scripts else "summary").click()
    for words in "Buy 20,000 bbl", "11 of 22", "2027-03-12", "71.87", "CLK27", "34.06%", "Vega":
        assert words in trade.inner_text()
    value = trade.locator("td[data-currency]").bounding_box()
    assert value["x"] + value["width"] <= viewport["width"]
    assert "ULSD less WTI call 27" in page.locator(".trade", has_text="1007").inner_text()


@needs_browser
def test_trades_are_sorted_and_filtered_and_a_print_says_so(opened):
    page = opened()

    def column(at):
        return page.locator(f".trade:visible > td:nth-child({at})").all_inner_texts()

    assert MARKUP in column(1)
    assert page.pdf(format="A4").count(b"/Type /Page\n") in (2, 3, 4)
    for is_falling in False, True:
        page.get_by_role("button", name="Value").click()
        *filled, empty = column(5)
        amounts = [float(text.replace(",", "")) for text in filled]
        assert (amounts, empty) == (sorted(amounts, reverse=is_falling), "")
    for asked, found in ("2027", ["2027"]), ("ulsd swap", ["1005"]):
        page.fill("#filter", asked)
        assert column(1) == found
    page.emulate_media(media="print")
    assert page.get_by_text("1 of 9 trades, worth -21,617.83 USD").is_visible()
