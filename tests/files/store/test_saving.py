import errno
import os
from pathlib import Path

import pytest

from engine import api
from engine.base.errors import InputError
from engine.files.exports.table import Export
from engine.files.store.writing import write_files
from resources import EXAMPLES
from tests import cases

posix = pytest.mark.skipif(os.name != "posix", reason="links and owners are those of POSIX")
TEXT = (
    'name = "Zoë"\n[contract]\nfund = 20\nwithdrawal = 1\nperiods = 20\n[model]\nkind = "black-scholes"\nsigma = 0.2\n'
)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_an_example_survives_a_save_elsewhere(path, tmp_path):
    scenario = api.load_scenario(path)
    api.save_scenario(scenario, tmp_path / "copy.toml")
    assert api.load_scenario(tmp_path / "copy.toml") == scenario


def test_a_file_with_every_key_of_format_1_opens_whole(tmp_path):
    path = Path(__file__).with_name("format-1.toml")
    scenario = api.load_scenario(path)
    assert scenario.market.chain == str(path.with_name("data") / "chain.csv")
    assert dict(scenario.market.chain_hints.columns) == {"bid": "Geld"}
    api.save_scenario(scenario, tmp_path / "copy.toml")
    assert api.load_scenario(tmp_path / "copy.toml") == scenario
    assert 'chain = "..' in (tmp_path / "copy.toml").read_text()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_by_windows(encoding, tmp_path):
    (tmp_path / "s.toml").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert api.load_scenario(tmp_path / "s.toml").name == "Zoë"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("fund = 20", "fund = -1", "contract.fund: must be greater than or equal to 0"),
        ("fund = 20", "fund = nan", "contract.fund: must be a finite number"),
        ("fund = 20", 'fund = "20"', "contract.fund: must be a valid number"),
        ("withdrawal =", "withdrawl =", "did you mean 'withdrawal'"),
        ("periods = 20", "periods = 5000", "contract.periods: must be less than or equal to 1200"),
        ("withdrawal = 1\nperiods = 20", "withdrawals = [1, 2]\nratchet = true", "a ratchet needs level withdrawals"),
        ("periods = 20", "periods = 2\nsurvival = [0.9, 0.95]", "cannot rise"),
        ("name =", "format = 2\nfuture =", "newer GMWB Desk"),
        ("[model]", "[model", "not a TOML scenario"),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_cause(old, new, cause, tmp_path):
    (tmp_path / "s.toml").write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=f"s.toml: .*{cause}"):
        api.load_scenario(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        ("fsync", OSError(errno.ENOSPC, "No space left on device"), "No space left"),
        ("replace", PermissionError(errno.EACCES, "Access is denied"), "open in another program"),
    ],
)
def test_a_full_disk_or_a_locked_file_leaves_the_old_one_whole(call, error, cause, tmp_path, monkeypatch):
    def fail(*_):
        raise error

    (tmp_path / "s.toml").write_text("old")
    monkeypatch.setattr(os, call, fail)
    with pytest.raises(InputError, match=cause):
        api.save_scenario(cases.scenario(), tmp_path / "s.toml")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_no_file_is_written_unless_all_can_be(tmp_path):
    (tmp_path / "locked.csv").touch(0o444)
    for second, cause in (
        (tmp_path / "locked.csv", "read-only"),
        (tmp_path / "absent" / "b.csv", "folder does not exist"),
    ):
        with pytest.raises(InputError, match=cause):
            write_files({tmp_path / "a.csv": [b"a"], second: [b"b"]})
    assert [path.name for path in tmp_path.iterdir()] == ["locked.csv"]


@pytest.mark.parametrize("existed", [True, False])
def test_the_first_file_is_put_back_when_the_second_cannot_be_replaced(existed, tmp_path, monkeypatch):
    def locked(source, target, replace=os.replace):
        if Path(target).name == "b.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    before = {"b.csv": "old b"} | ({"a.csv": "old a"} if existed else {})
    for name, text in before.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(InputError, match=r"b\.csv"):
        write_files({tmp_path / "a.csv": [b"a"], tmp_path / "b.csv": [b"b"]})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == before


@posix
def test_a_replaced_file_keeps_its_permissions_and_its_owner(tmp_path):
    path = tmp_path / "a.csv"
    path.touch()
    path.chmod(0o640)
    if os.geteuid() == 0:
        os.chown(path, 1234, 1234)
    before = path.stat()
    write_files({path: [b"new"]})
    after = path.stat()
    assert (after.st_mode, after.st_uid, after.st_gid, after.st_size) == (
        before.st_mode,
        before.st_uid,
        before.st_gid,
        3,
    )


@posix
def test_a_parent_after_a_link_is_the_one_that_the_system_takes(tmp_path):
    monday = tmp_path / "days" / "monday"
    (monday / "runs").mkdir(parents=True)
    (tmp_path / "latest").symlink_to(monday / "runs")
    for folder, rate in ((monday, 2), (tmp_path, 9)):
        (folder / "curve.csv").write_text(f"years,zero rate %\n1,{rate}\n10,{rate}")
    (monday / "runs" / "s.toml").write_text(f'{TEXT}[market]\ncurve = "../curve.csv"', encoding="utf-8")
    scenario = api.load_scenario(tmp_path / "latest" / "s.toml")
    api.save_scenario(scenario, tmp_path / "latest" / "again.toml")
    for each in (scenario, api.load_scenario(tmp_path / "latest" / "again.toml")):
        assert Path(each.market.curve).samefile(monday / "curve.csv")


@pytest.mark.parametrize("rate", [-0.62, 4.5])
def test_a_rate_out_of_range_prompts_for_percent(rate):
    with pytest.raises(InputError, match="did you mean percent"):
        cases.scenario(rate=rate)


def test_a_rate_that_is_allowed_but_unlikely_prompts_too():
    assert "did you mean percent?" in " ".join(api.price(cases.scenario(rate=0.45))["notes"])


def test_lists_of_numbers_are_saved_on_few_lines(tmp_path):
    scenario = cases.scenario(rate=None, market={"zero_rates": [[1, 1e-05], [5, -0.002]]}, withdrawals=[1.25] * 60)
    api.save_scenario(scenario, tmp_path / "s.toml")
    assert api.load_scenario(tmp_path / "s.toml") == scenario
    assert len((tmp_path / "s.toml").read_text().splitlines()) < 30


def test_text_never_becomes_a_formula_and_numbers_keep_their_digits():
    table = Export({"text": ["=1+1", " @x", "-2", "a;b"], "number": [-0.1 - 0.2, 1e-20, 3.0, float("nan")]})
    assert b"".join(table.chunks()).decode().splitlines()[1:] == [
        "'=1+1,-0.30000000000000004",
        "' @x,1e-20",
        "'-2,3",
        "a;b,",
    ]
    assert b"".join(table.chunks(semicolons=True)).decode().splitlines()[1::3] == [
        "'=1+1;-0,30000000000000004",
        '"a;b";',
    ]
