"""The manual's examples run, and its links and generated tables are current."""

import doctest
import re
import tomllib

import pytest

from engine import api
from engine.models import MODELS
from tests import cases
from tests.tools import keys
from tests.tools.docs import DOCS, ROOT


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_python_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testfile(str(DOCS / "python.md"), module_relative=False, encoding="utf-8")
    assert outcome.attempted and not outcome.failed
    assert api.load_scenario("fitted.toml").model.kind == "heston"


def test_the_scenario_examples():
    whole, market = (tomllib.loads(blocks(page, "toml")[0]) for page in ("scenario.md", "files.md"))
    assert api.price(api.Scenario.parse(whole))["value"] > 0
    assert api.Scenario.parse(whole | market).market.chain_hints.day_first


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


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(DOCS.glob("*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]+\.\w+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file
        assert target.is_file()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in target.read_text(encoding="utf-8").lower()
