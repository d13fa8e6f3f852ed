"""Take the manual's screenshots of the real window. All the data in them is synthetic."""

import tempfile
from pathlib import Path

from PySide6.QtGui import QImage

from engine.models import MODELS
from gui.panes import market
from gui.widgets import theme
from resources import EXAMPLES, FIRST_EXAMPLE
from tests import cases
from tests.day import desk
from tests.gui.driver import Driver, application, pause, wait_until
from tests.tools.docs import DOCS


def save(widget, name):
    pause(0.3)
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGB32)
    assert image.save(str(DOCS / "images" / f"{name}.png"), quality=0)


def main():
    driver = Driver()
    window = driver.window

    def shoot(name, pane=None, example=None):
        if example is not None:
            window.document.saved = window.document.scenario
            window.files.open(example)
        driver.go_to(pane)
        save(window, name)

    shoot("hedge")
    shoot("stress", "Stress")
    shoot("monte-carlo", "Monte Carlo")
    window.files.preview("market.chain", Path(cases.SAMPLE_CHAIN))
    wait_until(lambda: window.files.importer.shown)
    save(window.files.importer, "import")
    window.files.close()

    window.document.edit("model", MODELS["heston"].example())
    window.run_command(market.PANE.commands[1])
    driver.go_to("Market")
    window.say("")
    shoot("market")
    shoot("models", "Models")

    shoot("backtest", example=EXAMPLES / "desk-4-backtest.toml")
    shoot("book", example=EXAMPLES / "desk-6-book.toml")
    shoot("cash-flows", example=EXAMPLES / "rider-1-lifetime.toml")
    shoot("choices", example=EXAMPLES / "rider-2-worst-case.toml")
    with tempfile.TemporaryDirectory() as folder:
        driver.load(desk.monday(Path(folder)))
        shoot("explain", "Attribution")
    theme.apply_theme(True)
    shoot("weights", "Weights", FIRST_EXAMPLE)
    driver.close()


if __name__ == "__main__":
    with application():
        main()
