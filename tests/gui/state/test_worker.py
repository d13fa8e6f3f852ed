"""The engine runs off the window's thread, and the newest request wins."""

import threading

import pytest
from PySide6.QtCore import Qt

from engine import api
from engine.jobs.subjects.contract import ContractSubject
from gui.panes import hedge
from gui.state.worker import Job, Lane
from tests import cases
from tests.gui.driver import pause, wait_until

ENDLESS = cases.twenty_years().with_values({"simulation.paths": 100_000_000})


def test_the_engine_runs_off_the_windows_thread(driver, monkeypatch):
    threads = []

    def watch(module, name):
        work = getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda *inputs, **named: threads.append(threading.get_ident()) or work(*inputs, **named)
        )

    watch(ContractSubject, "first_figures")
    watch(hedge, "contract_orders")
    driver.type("contract.periods", "9")
    driver.settle()
    assert len(set(threads)) >= 2
    assert threading.get_ident() not in threads


@pytest.mark.parametrize("finished", [False, True], ids=["still running", "already on its way"])
def test_a_stale_result_never_replaces_a_newer_one(finished):
    lane, results, started, release = Lane(), [], threading.Event(), threading.Event()

    def old():
        started.set()
        release.wait()
        return "old"

    stale = Job(old, results.append, results.append)
    lane.submit(stale)
    started.wait()
    if finished:
        posted = threading.Event()
        lane.posted.connect(lambda *_: posted.set(), Qt.ConnectionType.DirectConnection)
        release.set()
        posted.wait()
    lane.submit(Job(lambda: "new", results.append, results.append))
    release.set()
    wait_until(lambda: not lane.busy)
    pause(0.02)
    lane.close()
    assert results == ["new"]


def test_the_window_shows_only_the_newest_of_two_edits(driver, window, monkeypatch):
    started = threading.Event()
    release = threading.Event()
    quick = ContractSubject.first_figures
    shown = []

    def held_up(subject, scenario):
        figures = quick(subject, scenario)
        started.set()
        release.wait()
        return figures

    monkeypatch.setattr(ContractSubject, "first_figures", held_up)
    window.headline.priced.connect(lambda _: shown.append(window.headline.figures["Value"]))
    window.document.edit("contract.fund", 5e7)
    started.wait()
    window.document.edit("contract.fund", 9e7)
    release.set()
    driver.settle()
    assert shown == [api.price(window.document.scenario)["value"]]


def test_slow_work_shows_progress_spares_the_headline_and_can_be_cancelled(driver, window):
    window.document.open(ENDLESS, None)
    window.go_to("Monte Carlo")
    wait_until(lambda: "Fair fee" in window.headline.figures and window.pane.page and window.status.cancel.isVisible())
    assert window.pane_lane.busy and not window.pane.is_current
    window.status.cancel.click()
    driver.settle()
    assert window.pane.message.text() == "Cancelled."
    assert window.pane.again.isVisible() and window.pane.body.veil.isVisible()
