"""Random use of the whole window: edits that are valid and not, every pane, every kind of contract, a book and days."""

import random
import time
from datetime import date
from pathlib import Path
from unittest import mock

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QDialog

from engine.files.store.scenarios import load_scenario
from engine.jobs.subjects import has_subject
from gui.editors.fields import ChoiceField, Field, FileField, FlagField, TextField
from gui.editors.form import Form
from gui.editors.table_field import TableField
from gui.widgets import dialogs
from resources import EXAMPLES, SAMPLE_DATE, SAMPLES
from tests import cases
from tests.gui.driver import VIEWS, next_day, pause, pick, wait_until

# By a field's name, or else by its unit or type. The last of each is invalid for most.
TEXTS = {
    "fund": ["0", "60m", "85,000,000", "1.2e8", "nan"],
    "withdrawal": ["1m", "2,500,000", "4m", "x"],
    "withdrawals": ["", "4 x 0; 8 x 5m", "-1"],
    "periods": ["1", "2", "7", "20", "40", "0"],
    "age": ["55", "63.4", "80", "95", "150"],
    "income_age": ["", "60", "70", "-1"],
    "table_year": ["2012", "12"],
    "paths": ["200", "1,000", "0"],
    "issue_date": ["", "2020-03-12", "2024-08-31", "2099-01-01"],
    "birth_date": ["", "1955-09-20", "1940-02-29", "2099-01-01"],
    "dates_passed": ["", "0", "5", "-1"],
    "day_of_month": ["", "30", "32"],
    "term_move": ["0", "5", "8%", "-1"],
    "term_power": ["0.3", "0.5", "9"],
    "term_correlation": ["-0.75", "0", "2"],
    "utilisation": ["100", "90", "50%", "0"],
    "death_benefit": ["", "0", "100m", "130m", "-5"],
    "index_beta": ["1", "0.7", "9"],
    "money": ["100m", "80m", "-5"],
    "percent": ["", "0", "0.5", "1,2%", "4.5%", "20", "900"],
    "date": ["", "", "2026-01-20", "2026-03-20", "03/04/2026"],
    "other": ["", "", "1", "3", "12", "0.5", "-1"],
}
PASTES = {
    "withdrawal_rates": ["Age\tRate\n55\t4%\n65\t5%", "90\t6%"],
    "lapse_curve": ["0\t0\n0.5\t0.25\n1.4\t2", "0.2\t1\n1\t1"],
    "vol_curve": ["0.5\t30%\n2\t25%\n10\t21%", "1\t30%\n2\t5%"],
    "zero_rates": ["1\t2%\n10\t3.5%", "5\t2%\n1\t3%"],
    "other": ["2%\n2%\n15%\n6%", "4%\t3%", "much"],
}
# Sets of inputs that are too deep in the folds for random edits to reach together.
FOLDED = [
    {"contract.issue_date": date(2020, 3, 12)},
    {"contract.birth_date": date(1945, 9, 20)},
    {"contract.utilisation": 0.9},
    {"contract.mortality": cases.SAMPLE_TABLE, "contract.death_benefit": 1e8},
    {"contract.mortality": cases.SAMPLE_TABLE, "contract.death_benefit": 9e7, "contract.death_step_up": True},
    {"contract.death_benefit": None},
    {"hedge.conventions": "usd", "hedge.rates": True},
    {"hedge.conventions": "plain"},
    {"hedge.vega": True, "hedge.term_move": 0.08},
    {"hedge.term_move": 0.0},
    {"backtest.top_up_days": 5, "backtest.swap_days": 5},
    {"stress.volatility": "by-term"},
]
_EXAMPLES = sorted(path for path in EXAMPLES.glob("*.toml") if not path.name.startswith("paper"))


class Wanderer:
    """It answers every dialog itself, and writes only in `folder`."""

    def __init__(self, driver, folder, seed, patience=1.5):
        """`patience` is the most seconds for which it waits for a result."""
        self.patience = patience
        self.driver = driver
        self.window = driver.window
        self.folder = Path(folder)
        self.rng = random.Random(seed)
        self.seen = set()  # the views that showed a result, and the kinds of contract that were priced
        self._names = 0
        self._book = self.folder / "small-book.csv"
        self._book.write_bytes(b"".join((SAMPLES / "synthetic-book.csv").read_bytes().splitlines(keepends=True)[:14]))

    def wander(self, steps):
        moves = {
            self.edit: 36,
            self.visit: 20,
            self.small_action: 12,
            self.drag: 8,
            self.unfold: 6,
            self.give_up: 6,
            self.choose_model: 4,
            self.choose_kind: 3,
            self.set_a_folded_term: 4,
            self.open_example: 2,
            self.use_pane: 3,
            self.switch: 3,
            self.import_a_file: 1,
            self.turn_the_day: 1,
        }
        answers = {
            "tell": lambda *_: None,
            "ask_open": lambda *_: None,
            "ask_folder": lambda *_: None,
            "ask_which": lambda *_: 0,
            "ask_to_save": lambda *_: dialogs.Button.Discard,
            "ask_save": self._new_path,
        }
        with mock.patch.multiple(dialogs, **answers):
            for _ in range(steps):
                self.rng.choices(list(moves), list(moves.values()))[0]()
                pause(self.rng.choice([0, 0, 0.01, 0.04, 0.15]))
                self._take_note()
            self.window.cancel()
            pause(0.01)

    def _take_note(self):
        window = self.window
        pane = self.window.pane
        if pane.page is not None and pane.is_current:
            self.seen.add((pane.pane.title, pane.view_name, pane.subject))
        if window.headline.figures:
            self.seen.add("book" if pane.subject == "book" else window.document.scenario.contract.kind)
        for dialog in window.findChildren(QDialog):
            dialog.reject()

    def _new_path(self, parent, title, name, filters):
        self._names += 1
        return self.folder / f"{self._names}-{name}", ""

    def edit(self):
        """Any field in sight."""
        rng = self.rng
        field = rng.choice([field for field in self.window.findChildren(Field) if field.isVisible()])
        name = field.path.rpartition(".")[2]
        match field:
            case TextField():
                keys = (name, field.type.unit, getattr(field.type.kind, "__name__", ""), "other")
                text = rng.choice(next(TEXTS[key] for key in keys if key in TEXTS))
                field.edit.selectAll()
                QTest.keyClicks(field.edit, text) if text else QTest.keyClick(field.edit, Qt.Key.Key_Delete)
            case TableField() if rng.random() < 0.3:
                field.clear.click()
            case TableField():
                QApplication.clipboard().setText(rng.choice(PASTES.get(name, PASTES["other"])))
                field.paste()
            case ChoiceField():
                pick(field.combo, rng.randrange(field.combo.count()))
            case FlagField():
                field.box.click()
            case FileField():
                (field.clear if rng.random() < 0.2 else field.button).click()

    def visit(self):
        """A view of any subject that the scenario has, or now and then a tab under the switch as it stands."""
        scenario = self.window.document.scenario
        if self.rng.random() < 0.1:
            self.window.tabs.setCurrentIndex(self.rng.randrange(self.window.tabs.count()))
        else:
            self.window.go_to(*self.rng.choice([view for view in VIEWS if has_subject(scenario, view[2])]))
        if self.rng.random() < 0.15:  # and stay for the result, so that slow panes get to draw too
            self.give_up()
            self._stay(lambda: self.window.pane.is_current or self.window.idle)

    def switch(self):
        """Turn the switch, or follow one of the ways on that a pane offers."""
        links = [
            button for text, button in self.driver.offers().items() if text.startswith(("Show", "Open", "Choose a p"))
        ]
        self.rng.choice([*links, *self.window.switch.buttons.values()]).click()

    def small_action(self):
        menus = self.window.menus
        self.rng.choice([menus.cancel, menus.undo, menus.undo, menus.redo, menus.pin, menus.run_again]).trigger()
        if self.rng.random() < 0.03:
            menus.dark.trigger()

    def drag(self):
        window = self.window
        sliders = [
            each
            for each in (window.editors[0].slider, window.book_editor.slider, window.pane.slider)
            if each.isVisible()
        ]
        for slider in self.rng.sample(sliders, min(len(sliders), 1)):
            slider.setValue(slider.value() + self.rng.randint(-12, 12))

    def unfold(self):
        forms = [form for form in self.window.findChildren(Form) if form.isVisible()]
        buttons = [each for form in forms for each in (form.more, *(fold.button for fold in form.folds.values()))]
        self.rng.choice([each for each in (*buttons, self.window.pane.controls.more) if each.isVisible()]).click()

    def give_up(self):
        for path in list(self.window.document.invalid):
            self.window.document.forget(path)

    def choose_model(self):
        selector = self.window.editors[2].selector
        pick(selector, self.rng.choice([0, self.rng.randrange(selector.count())]))

    def choose_kind(self):
        self.driver.choose("contract.kind", self.rng.choice(["withdrawal", "lifetime", "contribution-put"]))

    def set_a_folded_term(self):
        for path, value in self.rng.choice(FOLDED).items():
            self.window.document.edit(path, value)

    def open_example(self):
        self.window.files.open(self.rng.choice(_EXAMPLES))
        small = {"simulation.paths": 2000, "backtest.paths": 50}
        if self.window.document.scenario.book.policies or self.rng.random() < 0.5:
            tables = dict.fromkeys(("male", "female"), cases.SAMPLE_TABLE)
            products = load_scenario(EXAMPLES / "desk-6-book.toml").book.products
            small["book"] = {"policies": str(self._book), "mortality": tables, "products": products}
            small["market.valuation_date"] = SAMPLE_DATE
        self.window.document.apply(small, "quicker inputs")

    def use_pane(self):
        """Export it, open a row, run one of its commands, or write the report."""
        pane = self.window.pane
        ways = [lambda: pane.download(0), lambda: pane.download(0, clipboard=True), self.window.exporter.report]
        if pane.page is not None and pane.page.open_row is not None and len(pane.page.table):
            ways += [lambda: self.window.tabs.open_row(self.rng.randrange(len(pane.page.table)))] * 3
        ways += [lambda command=command: self.window.run_command(command) for command in pane.pane.commands]
        self.rng.choice(ways)()

    def turn_the_day(self):
        self.give_up()
        next_day(self.window, self.folder)
        self._stay(lambda: not self.window.task_lane.busy and (pause(0.01) or not self.window.task_lane.busy))
        self.window.go_to("Attribution")
        self._stay(lambda: self.window.idle)

    def import_a_file(self):
        """As what it is, or as anything else."""
        self.window.files.import_any(self.rng.choice(sorted(SAMPLES.glob("*.csv"))))
        self._stay(lambda: self.window.files.importer is not None)
        if (dialog := self.window.files.importer) is not None:
            if self.rng.random() < 0.4:
                pick(dialog.kind, self.rng.randrange(dialog.kind.count()))
            self._stay(lambda: dialog.shown is not None)
            dialog.use.click()

    def _stay(self, done):
        deadline = time.monotonic() + self.patience
        wait_until(lambda: done() or time.monotonic() > deadline)
