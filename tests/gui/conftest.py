import gc
import sys

import pytest

from gui.shell.application import prepare
from gui.state.worker import log
from gui.widgets import dialogs, theme
from tests import cases
from tests.gui.driver import Driver, keep_state_in

POLICIES = """policy_id,fund,withdrawal,periods,frequency,rider_fee,next_withdrawal
A,10000000,250000,12,quarterly,0.01,2026-03-20
B,5000000,500000,10,annual,0.005,2026-06-19
"""


class User:
    """Answers the standard dialogs, and keeps what they said."""

    def __init__(self):
        self.told, self.path, self.filter, self.answer = [], None, "", dialogs.Button.Discard
        self.choice = None


@pytest.fixture(scope="package", autouse=True)
def prepared(qapp):
    interval, collector = sys.getswitchinterval(), prepare(qapp)
    yield
    collector.timer.stop()
    # An automatic collection inside a Qt object's destructor can deadlock, so the last of them go first.
    del collector
    gc.collect()
    gc.enable()
    sys.setswitchinterval(interval)


@pytest.fixture(autouse=True)
def user(tmp_path, monkeypatch, caplog):
    """An unexpected error in a worker fails the test, as pytest-qt makes one in a slot do."""
    keep_state_in(tmp_path / "state")
    user = User()
    monkeypatch.setattr(dialogs, "tell", lambda parent, text: user.told.append(text))
    monkeypatch.setattr(dialogs, "ask_open", lambda *_: user.path)
    monkeypatch.setattr(dialogs, "ask_folder", lambda *_: user.path)
    monkeypatch.setattr(dialogs, "ask_which", lambda parent, text, answers: user.told.append(text) or user.choice)
    monkeypatch.setattr(dialogs, "ask_save", lambda *_: user.path and (user.path, user.filter))
    monkeypatch.setattr(dialogs, "ask_to_save", lambda *_: user.answer)
    user.expects_errors = False
    yield user
    theme.apply_theme(False)
    logged = [record for record in caplog.get_records("call") if record.name == log.name]
    assert bool(logged) == user.expects_errors, caplog.text


@pytest.fixture
def opening(user):
    """The window before its example is priced, for a test that loads a scenario of its own."""
    driver = Driver()
    yield driver
    driver.close()


@pytest.fixture
def driver(opening):
    opening.settle()
    return opening


@pytest.fixture
def window(driver):
    return driver.window


@pytest.fixture
def book(opening, tmp_path):
    """A scenario with a contract and a book of two policies, open in the window."""
    (tmp_path / "book.csv").write_text(POLICIES)
    sections = {"book": {"policies": str(tmp_path / "book.csv")}}
    scenario = cases.scenario(market={"valuation_date": "2026-01-02"}, sections=sections)
    opening.load(scenario)
    return scenario
