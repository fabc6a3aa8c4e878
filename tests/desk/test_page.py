"""The report, in a real browser."""

import os
import shutil

import pytest

from asian_mpdata.desk.example import write_example

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
MARKUP = "<img src=x onerror=alert(1)></script><b>"


@pytest.fixture
def report(tmp_path, run):
    write_example(tmp_path)
    trades = (tmp_path / "trades.csv").read_text().replace("1003,", f"{MARKUP},")
    (tmp_path / "trades.csv").write_text(f"{trades}bad,,{MARKUP},buy,1,call,70,Jun27,,,,\n")
    files = {"market": "market", "history": "history.csv", "settings": "desk.toml"}
    files |= {"previous-market": "previous", "out": "day.html"}
    flags = [part for flag, name in files.items() for part in (f"--{flag}", tmp_path / name)]
    dates = "--date 2027-03-15 --previous-date 2027-03-12"
    assert run("report", tmp_path / "trades.csv", *flags, dates).exit_code == 1
    return tmp_path / "day.html"


@pytest.mark.slow
def test_the_page_leads_with_totals_and_problems(report):
    text = report.read_text("utf-8")
    parts = ["Totals", "Problem on 1 trade", "<h2>Hedge", "<h2>Vega", "<h2>Scenarios", "<h2>Change"]
    places = [text.index(part) for part in [*parts, "<h2>Payments", "<h2>The fit", "<h2>Trades"]]
    assert places == sorted(places)
    assert MARKUP not in text


@pytest.mark.slow
@pytest.mark.skipif(
    not (BROWSER or os.environ.get("NEEDS_BROWSER")), reason="needs Chromium on the PATH"
)
def test_the_page_works_with_no_network(report):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER)
        page, faults, requests = browser.new_page(), [], []
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog) or dialog.dismiss())
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.as_uri())

        def column(at):
            return page.locator(f"#book tbody tr:visible td:nth-child({at})").all_inner_texts()

        assert (
            page.locator(".chart .main-svg:first-child").count()
            == page.locator(".chart").count()
            > 6
        )
        assert MARKUP in column(1)
        for is_falling in False, True:
            page.get_by_role("button", name="Position value").click()
            *filled, empty = column(9)
            amounts = [float(text.replace(",", "")) for text in filled]
            assert (amounts, empty) == (sorted(amounts, reverse=is_falling), "")
        page.fill("#filter", "ulsd swap")
        assert column(1) == ["1005"]
        page.locator("#hedge .bars .point").nth(1).hover(force=True)
        assert "CLK27" in page.locator("#hedge .hovertext").text_content()
        browser.close()
    assert faults == []
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
