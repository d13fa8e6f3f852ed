import os

from engine.base.paths import same_file
from engine.cli.run import BAD_INPUT, run
from resources import SAMPLES


def test_an_output_that_is_an_input_under_another_name_is_refused(tmp_path, capsys):
    """A hard link is on Linux what another spelling of a name is on macOS and Windows."""
    quotes = (SAMPLES / "synthetic-chain.csv").read_bytes()
    (tmp_path / "chain.csv").write_bytes(quotes)
    if not (tmp_path / "Chain.csv").exists():
        os.link(tmp_path / "chain.csv", tmp_path / "Chain.csv")
    (tmp_path / "s.toml").write_text(
        'format = 1\ncontract = { fund = 4e7, withdrawal = 1e7, periods = 4, frequency = "quarterly" }\n'
        'market = { rate = 0.03, chain = "chain.csv" }\nmodel = { kind = "black-scholes", sigma = 0.2 }\n'
    )
    assert run(["hedge", str(tmp_path / "s.toml"), "-o", str(tmp_path / "Chain.csv")]) == BAD_INPUT
    assert "reads or writes that file already" in capsys.readouterr().err
    assert (tmp_path / "Chain.csv").read_bytes() == quotes


def test_new_files_that_differ_in_case_are_one_where_the_folder_ignores_case(tmp_path):
    folder = tmp_path / "desk"
    folder.mkdir()
    ignores_case = (tmp_path / "DESK").exists()
    assert same_file(folder / "a.csv", folder / "A.csv") == ignores_case
    if not ignores_case:
        (tmp_path / "DESK").symlink_to(folder)
    assert same_file(folder / "a.csv", folder / "A.csv")
    assert not same_file(folder / "a.csv", folder / "b.csv")
