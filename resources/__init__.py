"""Example scenarios, synthetic sample files, the icon and the help text."""

from datetime import date
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
EXAMPLES = FOLDER / "examples"
SAMPLES = FOLDER / "samples"
FIRST_EXAMPLE = EXAMPLES / "desk-1-hedge.toml"
BOOK_EXAMPLE = EXAMPLES / "desk-6-book.toml"
NEW_SCENARIO = SAMPLES / "new-scenario.toml"
SAMPLE_DATE = date(2026, 1, 2)  # of the synthetic chain and book
