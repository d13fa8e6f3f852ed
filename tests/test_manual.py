"""Every command and example in the manual and the README runs, and the links and generated tables are current.

A page's blocks run in order, in an empty folder that has `resources` and the synthetic samples.
"""

import doctest
import importlib.util
import io
import re
import shlex
import shutil
import tomllib
from contextlib import redirect_stdout
from functools import cache
from pathlib import Path

import pytest

from engine import api
from engine.cli.arguments import COMMANDS, parser
from engine.cli.run import run
from engine.files.store.scenarios import data_files
from engine.models import MODELS
from resources import FOLDER, SAMPLES
from tests import cases
from tests.tools import keys
from tests.tools.docs import DOCS, ROOT

PAGES = pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(DOCS.glob("*.md"))], ids=lambda page: page.name)
TARGETS = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(encoding="utf-8"), re.MULTILINE)
# What a scenario's example leaves out, and the samples that stand for the files it names.
USUAL = {
    "contract": {"fund": 4e7, "withdrawal": 1e7, "periods": 4, "frequency": "quarterly"},
    "market": {"rate": 0.03, "valuation_date": "2026-01-02"},
    "model": cases.black_scholes(),
}
STAND_INS = {
    "chain": cases.SAMPLE_CHAIN,
    "policies": str(SAMPLES / "synthetic-book.csv"),
    **dict.fromkeys(("mortality", "mortality.male", "mortality.female"), cases.SAMPLE_TABLE),
}


def page_text(name):
    return (DOCS / name).read_text(encoding="utf-8")


def fenced(page):
    return re.findall(r"^ *```(\w*)\n(.*?)^ *```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def blocks(page, language):
    return [text for each, text in fenced(DOCS / page) if each == language]


def run_line(line):
    """`make` and Python's tools set up or run these very tests, so they need only exist."""
    words = [word for word in shlex.split(line, comments=True) if not re.match("[A-Z_]+=", word)]
    match words:
        case []:
            pass
        case ["gmwb-desk", *arguments] | ["python", "main.py", *arguments]:
            assert run(arguments) == 0, line
        case ["make", target]:
            assert target in TARGETS, line
        case ["python", "-m", module, *_]:
            assert importlib.util.find_spec(module), line
        case ["pip", "install", *_]:
            assert "gmwb-desk" in tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["scripts"]
        case _:
            pytest.fail(f"no test runs this command: {line}")


def run_scenario(text):
    """It is priced, unless it names a file that has no sample, or one that needs hints."""
    scenario = api.Scenario.parse(USUAL | tomllib.loads(text))
    files = {
        key: path if Path(path).is_file() else next((STAND_INS[end] for end in STAND_INS if key.endswith(end)), None)
        for key, path in data_files(scenario)
    }
    scenario = scenario.with_values({key: path for key, path in files.items() if path or "improvement" in key})
    if "_hints" not in text and all(Path(path).is_file() for _, path in data_files(scenario)):
        assert api.price(scenario)["value"] > 0


def run_policies(text):
    Path("table.csv").write_text(text, encoding="utf-8")
    scenario = api.Scenario.parse(USUAL)
    tables = dict.fromkeys(("male", "female"), cases.SAMPLE_TABLE)
    assert not api.book(scenario.changed(book={"policies": "table.csv", "mortality": tables}))["skipped"]


@PAGES
def test_every_example_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if fenced(page):
        shutil.copytree(FOLDER, "resources")
    session = {}
    for language, text in fenced(page):
        match language:
            case "sh":
                for line in text.replace("\\\n", " ").splitlines():
                    run_line(line)
            case "python" if ">>>" in text:
                example = doctest.DocTestParser().get_doctest(text, session, page.name, str(page), 0)
                assert not doctest.DocTestRunner().run(example, clear_globs=False).failed
                session = example.globs
            case "python":
                exec(text, {"__name__": __name__})
            case "toml":
                run_scenario(text)
            case "csv":
                run_policies(text)
            case _:
                assert language in ("", "text", "math"), f"no test runs {language}"
                assert "gmwb-desk " not in text, "mark a block of commands as sh"


@PAGES
def test_commands_in_the_text_exist(page):
    prose = re.sub("```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    flags = {flag for command in subcommands().values() for flag in command}
    for span in re.findall("`([^`]+)`", prose):
        words = span.split()
        if re.match(r"([A-Z_]+=\w+ )?(make|python -m) ", span):
            run_line(span)
        elif words[0] == "gmwb-desk" and words[1:] not in ([], ["[SCENARIO]"], ["--version"]):
            assert words[1] in COMMANDS, span
            assert set(re.findall(r"--[a-z-]+", span)) <= subcommands()[words[1]], span
        elif re.fullmatch(r"--[a-z-]+( [A-Z]+)?", span) and page.name != "development.md":
            assert words[0] in flags, span


@cache
def subcommands():
    """Each command's long flags, as its help lists them."""
    flags = {}
    for name in COMMANDS:
        with redirect_stdout(io.StringIO()) as printed, pytest.raises(SystemExit):
            parser().parse_args([name, "--help"])
        flags[name] = set(re.findall(r"(?<= )--[a-z-]+", printed.getvalue()))
    return flags


def test_the_table_of_commands_has_every_flag():
    rows = dict(re.findall(r"^\| `([a-z-]+) ([A-Z].*?)` \|", (DOCS / "commands.md").read_text("utf-8"), re.MULTILINE))
    told_once = {"--help", "--json", "--output", "--semicolons"}
    listed = {name: set(re.findall("--[a-z-]+", row)) for name, row in rows.items()}
    assert listed == {name: flags - told_once for name, flags in subcommands().items()}


def test_the_added_model_prices_and_hedges(monkeypatch):
    names = {}
    exec(blocks("development.md", "python")[0], names)
    monkeypatch.setitem(MODELS, "kou", names["Kou"])
    scenario = cases.scenario(dict(names["Kou"].example()))
    result, hedge = api.price(scenario, monte_carlo=True), api.hedge(scenario.with_values({"hedge.whole_lots": False}))
    check = result["monte_carlo"]
    assert result["value"] == pytest.approx(check["value"], abs=4 * check["standard_error"])
    assert hedge["residual_std"] < 0.02 * hedge["unhedged_std"]


def test_the_tables_of_keys_are_current():
    for (page, _), table in keys.tables().items():
        assert table in (DOCS / page).read_text(encoding="utf-8"), "run make docs"


def test_the_glossary_names_only_keys_that_exist():
    reference = "".join(page_text(name) for name in ("scenario.md", "commands.md"))
    for key in re.findall(r"`([a-z_.]+)[^`]*`", page_text("glossary.md")):
        assert key == "model.kind" or re.search(rf"[`.]{re.escape(key)}[` ]", reference), key


def cells(text, start):
    """The cells after the first, in each row of a table that starts so."""
    return [line.strip("| ").split(" | ")[1:] for line in text.splitlines() if line.startswith(f"| {start}")]


def test_the_readme_has_the_figures_of_the_manual():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    hedges = {
        "The strip of 12": "Strip and swaps, held",
        "With swaps resized": "Strip, with swaps resized",
        "With swaps and futures": "Strip, with swaps and futures",
        "A delta hedge": "Delta hedge: futures and swaps daily",
    }
    for headline, run_name in hedges.items():
        [figures] = cells(page_text("backtest.md"), run_name)
        assert cells(readme, headline) == [[figures[0], figures[3]]]
    plain, ratchet = cells(page_text("orders.md"), "With long-dated options")
    for row in (plain, ratchet):
        shares = [int(cell.rstrip("%")) for cell in row]
        assert f"{min(shares)}% to {max(shares)}%" in readme


def test_every_page_and_picture_is_linked():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    pages = [page.name for page in DOCS.glob("*.md")]
    assert [name for name in pages if f"(docs/{name})" not in readme] == []
    shown = re.findall(r"images/([\w-]+\.png)", readme + "".join(map(page_text, pages)))
    assert set(shown) == {picture.name for picture in (DOCS / "images").iterdir()}


@PAGES
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]+\.\w+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file
        assert target.is_file()
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
