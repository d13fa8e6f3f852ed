"""The real window: its start, its answer to an edit, its stalls, and a long run of random use."""

import compileall
import gc
import logging.handlers
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from itertools import pairwise
from operator import attrgetter
from pathlib import Path

import numpy as np
from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtWidgets import QApplication

from engine.files.exports.table import Export
from engine.files.tabular.table import TEXT
from engine.models import MODELS
from gui.pages.page import Page
from gui.panes import market
from gui.state.memory import give_back
from gui.state.worker import Job, log, unexpected
from tests import cases
from tests.benchmarks.books import book_scenario
from tests.benchmarks.timing import Row, clear_caches, shown, within
from tests.gui.driver import VIEWS, Driver, application, pause, wait_until
from tests.gui.wander import Wanderer
from tests.tools.docs import ROOT

# The product's own entry point, with a hook that reports once the order is painted and can be exported.
_FIRST_PAGE = """
import os, resource, sys
os.environ.update(dict.fromkeys(["XDG_CONFIG_HOME", "GMWB_DESK_DATA"], sys.argv.pop()))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
if not os.environ.get("DISPLAY"):
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
import main, gui.shell.pane_widget
def finished(pane):
    if not pane.is_current:
        return
    pane.window().repaint()
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000, flush=True)
    os._exit(0)
class Watched(gui.shell.pane_widget.PaneWidget):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.state_changed.connect(lambda: finished(self))
gui.shell.pane_widget.PaneWidget = Watched
main.main()
"""


def launch():
    for package in ("engine", "gui"):  # as an installation does
        compileall.compile_dir(ROOT / package, quiet=1)
    times = []
    for _ in range(7):
        with tempfile.TemporaryDirectory() as folder:
            started = time.perf_counter()
            memory = float(
                subprocess.run([sys.executable, "-c", _FIRST_PAGE, folder], capture_output=True, check=True).stdout
            )
            times.append(time.perf_counter() - started)
    return [
        within("From launch to a priced window", statistics.median(times), 2),
        Row("Its memory", f"{memory:.0f} MB", "≤ 300 MB", memory <= 300),
    ]


def _edit_to_paint(driver, path, values, answered, *, from_rest=True):
    """Until the pane is `answered`, and that is painted."""
    window = driver.window
    times = []
    for value in values:
        driver.settle() if from_rest else pause(0.002)
        loop = QEventLoop()

        def check(loop=loop):
            if answered(window.pane):
                loop.quit()

        window.tabs.state_changed.connect(check)
        started = time.perf_counter()
        window.document.edit(path, value)
        loop.exec()
        while window.pane.body.undrawn:
            pause(0)
        for _ in range(2):  # the scene's update, and then the paint that it asks for
            QApplication.processEvents()
        times.append(time.perf_counter() - started)
        window.tabs.state_changed.disconnect(check)
    return statistics.median(times)


def edits():
    follows = attrgetter("has_followed")
    exportable = attrgetter("is_current")
    with application():
        driver = Driver()
        times = defaultdict(list)
        for kind in cases.LEVY_KINDS:
            driver.window.document.edit("model", MODELS[kind].example())
            name = next(name for name in MODELS[kind].model_fields if name not in ("kind", "vol_curve"))
            start = driver.window.document.scenario.value_at(f"model.{name}")
            for row, path, values, answered in (
                ("model", f"model.{name}", start * (1 + np.arange(1, 22) / 200), follows),
                ("order", f"model.{name}", start * (1 - np.arange(1, 12) / 200), exportable),
                ("fund", "contract.fund", 1e8 + 2e5 * np.arange(1, 22), follows),
                ("legs", "contract.fund", 1e8 - 2e5 * np.arange(1, 12), exportable),
                ("drag", "contract.fund", 1e8 - 1e6 * np.arange(1, 42), follows),
            ):
                times[row].append(_edit_to_paint(driver, path, values.tolist(), answered, from_rest=row != "drag"))
        driver.close()
    return [
        within("From a model edit to the repainted hedge, slowest Lévy model", max(times["model"]), 0.05),
        Row("To the whole order, with its swaps", shown(max(times["order"]))),
        within("From a move of the fund to the repainted liability and gap", max(times["fund"]), 0.016),
        within("The same for each notch of a drag on the fund's slider", max(times["drag"]), 0.016),
        Row("From a move of the fund to the whole order", shown(max(times["legs"]))),
    ]


def _longest_stall(driver, start, lasting=0):
    ticks = []
    timer = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
    start()
    pause(0.05)
    timer.start()
    pause(lasting)
    driver.settle()
    pause(0.05)
    timer.stop()
    return max(later - earlier for earlier, later in pairwise(ticks))


def _time_to_cancel(driver, start, after):
    """Until the worker has really stopped, which is when it takes up the next job."""
    window = driver.window
    stopped = []
    start()
    pause(after)
    lane = window.task_lane if window.task_lane.busy else window.pane_lane
    started = time.perf_counter()
    window.cancel()
    lane.submit(Job(lambda: stopped.append(time.perf_counter()), lambda _: None, print))
    wait_until(lambda: stopped)
    return stopped[0] - started


def _processor_ticks():
    """All of them, and those that a virtual machine's host took for others."""
    ticks = np.array(Path("/proc/stat").read_text().split()[1:9], dtype=float)
    return np.array([ticks.sum(), ticks[7]])


def stalls():
    before = _processor_ticks()
    with application(), tempfile.TemporaryDirectory() as folder:
        driver = Driver()
        rows = []
        window = driver.window
        chain = cases.june_2022() if cases.JUNE_CHAIN.is_file() else window.document.scenario
        jobs = {
            "Monte Carlo": (cases.twenty_years().with_values({"simulation.paths": 500_000}), "Monte Carlo"),
            "calibration": (chain, "Market"),
            "a backtest": (cases.scenario(sections={"backtest": {"paths": 10_000}}), "Backtest"),
            "a book": (book_scenario(folder, 100_000), "Hedge"),
        }
        waits = []
        for name, (scenario, pane) in jobs.items():
            window.document.open(scenario, None)
            window.go_to(pane)
            pause(1)
            window.cancel()

            def start(pane=pane):
                if pane == "Market":
                    window.run_command(market.PANE.commands[1])
                else:
                    clear_caches()
                    window.pane.run_again()

            rows.append(within(f"Longest stall during {name}", _longest_stall(driver, start), 0.05))
            waits += [_time_to_cancel(driver, start, after) for after in (0.2, 0.7, 1.5, 2.5)]
        driver.close()
    total, stolen = _processor_ticks() - before
    return [
        *rows,
        within("Cancel, slowest of 16 across those jobs", max(waits), 0.2),
        Row("Processor time lost to the machine's host during those jobs", f"{stolen / total:.1%}"),
    ]


def table():
    rng = np.random.default_rng(1)
    count = 1_000_000
    columns = {"Policy": rng.permutation(count).astype(TEXT)} | {name: rng.random(count) for name in "ABCDEFG"}
    with application():
        driver = Driver()
        driver.settle()
        body = driver.window.pane.body

        def use():
            QTimer.singleShot(60, lambda: body.show_page(Page(table=Export(columns), table_at="below")))
            QTimer.singleShot(200, lambda: body.table.sort_by(1))
            QTimer.singleShot(600, body.table.scrollToBottom)
            QTimer.singleShot(700, lambda: body.table.sort_by(0))

        stall = _longest_stall(driver, use, lasting=1)
        assert body.table.rows.text(0, 0) == "0"
        driver.close()
    return [within("Longest stall to show, sort and scroll a million rows", stall, 0.05)]


def _resident_megabytes():
    """At rest, when the window has tidied up."""
    gc.collect()
    give_back()
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6


def soak(actions=2000):
    errors = logging.handlers.BufferingHandler(10_000)
    log.addHandler(errors)
    sys.excepthook = lambda kind, error, traceback: unexpected(error)
    with application(), tempfile.TemporaryDirectory() as folder:
        driver = Driver()
        memory = []
        wanderer = Wanderer(driver, folder, seed=0)
        for _ in range(4):
            samples = []  # one alone would mostly show which job ran last
            for _ in range(5):
                wanderer.wander(actions // 20)
                samples.append(_resident_megabytes())
            memory.append(statistics.median(samples))
        while (figures := driver.final_figures())[1] is None or driver.window.document.flag:
            wanderer.wander(5)  # inputs that are refused have no figures of their own
        scenario = driver.window.document.scenario
        driver.close()
        clear_caches()
        fresh = Driver()
        fresh.load(scenario)
        same = (again := fresh.final_figures()) == figures
        if not same:
            print(scenario, figures, again, sep="\n", file=sys.stderr)
        fresh.close()
    views = set(VIEWS)
    for record in errors.buffer:
        print(logging.Formatter().format(record), file=sys.stderr)
    return [
        Row(f"{actions:,} random actions: unexpected errors", str(len(errors.buffer)), "0", not errors.buffer),
        Row("Views that showed a result", f"{len(views & wanderer.seen)} of {len(views)}"),
        Row(
            "Memory in each quarter of them",
            ", ".join(f"{each:.0f}" for each in memory) + " MB",
            "flat",
            memory[3] <= 1.15 * memory[1],
        ),
        Row("Figures against a fresh start", "identical" if same else "different", "identical", same),
    ]


def endurance():
    return soak(20_000)
