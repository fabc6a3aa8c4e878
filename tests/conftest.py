import pytest
from click.testing import CliRunner

from asian_mpdata.cli import main


@pytest.fixture
def run():
    """Run a command in this process. A traceback fails the test."""

    def invoke(*arguments):
        words = [
            word
            for each in arguments
            for word in (each.split() if isinstance(each, str) else [str(each)])
        ]
        return CliRunner().invoke(main, words, catch_exceptions=False)

    return invoke
