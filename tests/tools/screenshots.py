"""Take the manual's screenshots of the real window. All the data in them is synthetic."""

import tempfile
from pathlib import Path

from PySide6.QtGui import QImage

from engine import api
from engine.jobs.days.sample_days import sample_days
from engine.jobs.subjects import subject_named
from engine.models import MODELS
from gui.panes import market
from gui.widgets import theme
from resources import BOOK_EXAMPLE, EXAMPLES, SAMPLES
from tests import cases
from tests.gui.driver import Driver, application, pause, previewed
from tests.tools.docs import DOCS
from tests.tools.samples import in_force

POLICIES = 5000  # enough for a desk's lot sizes, and still valued in seconds


def save(widget, name):
    pause(0.3)
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGB32)
    assert image.save(str(DOCS / "images" / f"{name}.png"), quality=0)


def large_book(folder):
    """The example's products and market, with an in-force file of a small insurer's size."""
    path = folder / "synthetic-in-force.csv"
    in_force(POLICIES).write(path)
    changes = {"name": f"A synthetic book of {POLICIES:,} policies", "book.policies": str(path)}
    return api.load_scenario(BOOK_EXAMPLE).with_values(changes)


def main(folder):
    driver = Driver()
    window = driver.window

    def shoot(name, pane, view=None):
        driver.go_to(pane, view)
        window.say("")
        save(window, name)

    shoot("hedge", "Hedge")
    window.files.preview("market.chain", Path(cases.SAMPLE_CHAIN))
    save(previewed(window), "import")
    window.files.close()

    window.document.edit("model", MODELS["heston"].example())
    window.run_command(market.PANE.commands[0])
    shoot("market", "Market")

    book = large_book(folder)
    driver.load(book)
    shoot("book", "Book", "Breakdown")
    shoot("order", "Hedge", "Listed order")
    shoot("stress", "Stress")
    monday = sample_days(book, SAMPLES / "synthetic-next-chain.csv", folder, subject_named("book"))
    driver.load(api.load_scenario(monday))
    shoot("explain", "Attribution")

    theme.apply_theme(True)
    driver.load(api.load_scenario(EXAMPLES / "rider-3-death-benefit.toml"))
    shoot("cash-flows", "Cash flows", "By year")
    driver.close()


if __name__ == "__main__":
    with application(), tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
