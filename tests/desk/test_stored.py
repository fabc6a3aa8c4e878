"""What the release of format version 4 stored still opens. It wrote all of `version_4`."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from asian_mpdata import Desk

KEPT = "days/2027-03-12"
ANSWERS = '\n[columns]\nParticipation = ""\n[values.kind]\ncollar = "producer collar"\n'


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).with_name("version_4"), tmp_path / "desk")


def answered(folder):
    with (folder / "desk.toml").open("a") as settings:
        settings.write(ANSWERS)
    return folder


def kept_marks(folder):
    return pd.read_csv(folder / KEPT / "marks.csv").position_value.tolist()


def test_its_accepted_kinds_load_and_lift_no_stop(folder):
    with pytest.warns(UserWarning, match="(?s)buyer of a collar.*'Participation'"):
        found = Desk.open(folder / KEPT).marks().position_value
    assert found[:2].tolist() == pytest.approx(kept_marks(folder)[:2], abs=1)
    assert found[2:].isna().all()


def test_without_dynamics_its_book_has_the_values_that_were_kept(folder):
    kept = kept_marks(answered(folder))
    shutil.rmtree(folder / "days")
    found = Desk(folder, date="2027-03-12", dynamics=False, strict=True).marks()
    assert found.position_value.tolist() == pytest.approx(kept, abs=1)


def test_a_kept_day_with_open_questions_starts_a_gain(folder):
    futures = answered(folder) / "market/futures.csv"
    futures.write_text(futures.read_text().replace(",71\n", ",71.5\n"))
    today = Desk(folder, date="2027-03-15", strict=True)
    found, kept = today.pnl(), kept_marks(folder)
    assert found.previous_value.tolist() == kept
    assert found.gain.tolist() == pytest.approx((today.marks().position_value - kept).tolist())
    assert "change of model" in found.attrs["summary"]
    today.keep()
    futures.write_text(futures.read_text().replace(",71.5\n", ",71.2\n"))
    with (folder / "history.csv").open("a") as history:
        history.write("2027-03-15,74\n")
    later = Desk(folder, date="2027-03-16", strict=True)
    gains = found.gain + later.pnl().gain
    assert gains.tolist() == pytest.approx((later.marks().position_value - kept).tolist())
