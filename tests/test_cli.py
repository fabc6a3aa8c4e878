import json
import re
import subprocess
import sys
from dataclasses import asdict

import click
import pytest

from asian_mpdata import (
    American,
    AsianOption,
    Bermudan,
    Continuous,
    Curve,
    Discrete,
    Market,
    greeks,
    price,
)
from asian_mpdata.cli import main

TRADE = "price --kind call --strike 100 --expiry 1 --spot 100 --rate 0.1 --vol 0.2"
MARKET = Market(100, 0.1, 0.2)


def option(strike=100, expiry=1, **terms):
    return AsianOption("call", strike, expiry, **terms)


@pytest.mark.parametrize(
    ("flags", "contract", "market"),
    [
        ("", option(), MARKET),
        (
            "--vol 20% --dividend-yield -0.01 --payment 1.1",
            option(payment=1.1),
            Market(100, 0.1, 0.2, -0.01),
        ),
        ("--strike floating --mean geometric", option("floating", mean="geometric"), MARKET),
        (
            "--averaging-start -1 --average-so-far 95",
            option(averaging=Continuous(-1, average_so_far=95)),
            MARKET,
        ),
        (
            "--fixing-times 0.5,1 --past 90,95 --weights 1,1,2,2",
            option(averaging=Discrete([0.5, 1], past=[90, 95], weights=[1, 1, 2, 2])),
            MARKET,
        ),
        (
            "--date 2027-07-01 --expiry 2027-07-07 --fixings daily --calendar NYSE",
            option(expiry=6 / 365, averaging=Discrete([0, 1 / 365, 5 / 365, 6 / 365])),
            MARKET,
        ),
        (
            "--date 2027-01-01 --vol 0.5:20%,2028-01-01:0.25 --forwards 1:97",
            option(),
            Market(100, 0.1, Curve([0.5, 1], [0.2, 0.25]), forwards=Curve([1], [97])),
        ),
        ("--exercise american --earliest-exercise 0.9", option(exercise=American(0.9)), MARKET),
        ("--exercise bermudan --exercise-times 0.5", option(exercise=Bermudan([0.5])), MARKET),
    ],
)
def test_flags_describe_the_same_trade_as_python(run, flags, contract, market):
    assert (
        json.loads(run(TRADE, flags, "--format json").stdout)["value"]
        == price(contract, market).value
    )


def value_of(run, flags):
    market = "price --spot 100 --rate 0.1 --vol 0.2 --date 2027-03-15 --format json"
    return json.loads(run(market, flags).stdout)["value"]


def test_a_collar_from_flags_is_its_put_less_its_call(run):
    put, call = (price(AsianOption(*leg, 1), MARKET).value for leg in (("put", 95), ("call", 110)))
    flags = "--kind producer-collar --put-strike 95 --call-strike 110 --expiry 1"
    assert value_of(run, flags) == pytest.approx(put - call, abs=2e-3)
    assert run(TRADE, flags, "--strike solve --premium 0").exit_code == 2


def test_flags_give_a_balance_of_month_and_a_rounded_average(run):
    call = "--kind call --strike 100"
    dates = "--fixings daily --averaging-start 2027-03-15 --expiry 2027-03-31"
    balmo = value_of(run, f"{call} --period BALMO --trade-date 2027-03-15")
    assert balmo == value_of(run, f"{call} {dates}")
    past = "--fixings daily --averaging-start 2027-03-01 --expiry 2027-03-12 --payment 2027-03-15"
    rounded = value_of(run, f"{call} {past} --average-so-far 101.26 --decimals 1")
    assert rounded == pytest.approx(1.3)


def test_help_explains_every_flag_under_a_heading_and_cuts_no_summary(run):
    listing = run("--help").stdout
    assert "..." not in listing.partition("\n")[2]
    for name, command in main.commands.items():
        assert f"\n  {name} " in listing
        assert "\nOptions:" not in run(name, "--help").stdout
        for flag in (each for each in command.params if isinstance(each, click.Option)):
            assert flag.hidden or (flag.heading and flag.help.partition("[default")[0]), flag


def test_text_and_json_show_the_greeks(run):
    expected = greeks(option(), MARKET)
    assert (
        asdict(expected).items() <= json.loads(run(TRADE, "--greeks --format json").stdout).items()
    )
    assert f"{price(option(), MARKET)}\n{expected}\nvaluation date" in run(TRADE, "--greeks").stdout


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--vol 20", 2, "or as 0.2"),
        ("--spot nan", 2, "--spot: 'nan' is not a number"),
        ("--spot -1", 2, "spot=-1.0"),
        ("--kind swaption", 2, "call, put, swap"),
        ("--expiry 03/04/2027", 2, "2027-04-03 or 2027-03-04"),
        ("--expiry 2020-01-01", 2, "has expired"),
        ("--date 0001-01-01", 2, "out of range"),
        ("--averaging-start -0.5", 2, "--average-so-far"),
        ("--fixings daily --fixing-times 1", 2, "clashes"),
        ("--exercise-times 0.5", 2, "needs --exercise bermudan"),
        ("--history missing.csv", 2, "missing.csv cannot be read"),
        ("--put-strike 90", 2, "--put-strike: '90' is not for a call"),
        ("--spread wide", 2, "--spread: 'wide' is not understood"),
        ("--kind collar", 2, "--put-strike: is empty"),
        ("--period BALMO", 2, "give --trade-date"),
        ("--date 2027-03-15 --trade-date 2027-03-16", 2, "is after the valuation date"),
        ("--tol 0", 2, "tol=0.0"),
        ("--tol 1e-15", 1, "give a larger tol"),
    ],
)
def test_a_refusal_is_a_message_and_a_status(run, flags, status, message):
    result = run(TRADE, flags)
    assert (result.exit_code, result.stdout) == (status, "")
    assert message in result.stderr


def test_an_unusable_folder_is_refused_before_any_solve(run, tmp_path):
    (tmp_path / "file").touch()
    result = run("paper --out", tmp_path / "file" / "below")
    assert result.exit_code == 2
    assert "check the path" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["-m", "asian_mpdata", "--help"], ["numba", "scipy", "matplotlib"]),
        (["-m", "asian_mpdata", *TRADE.split()], ["scipy.optimize", "scipy.special", "pandas"]),
        (
            ["-c", "from asian_mpdata import *"],
            ["matplotlib", "openpyxl", "holidays", "asian_mpdata.tables.formats"],
        ),
    ],
)
def test_heavy_libraries_load_only_when_used(arguments, unwanted):
    done = subprocess.run(
        [sys.executable, "-v", *arguments], capture_output=True, text=True, check=True
    )
    loaded = set(re.findall(r"^import '(.+)' #", done.stderr, re.MULTILINE))
    assert "asian_mpdata.errors" in loaded
    assert not loaded & set(unwanted)
