import re
import runpy

import pytest

from .support import ROOT


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(name):
        monkeypatch.chdir(tmp_path)
        runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
        return capsys.readouterr().out

    return run


def test_paper_scenarios(run, tmp_path):
    printed = run("paper_scenarios")
    divergences = [float(value) for value in re.findall(r"= (\S+)", printed)]
    laplace, plug_in = divergences[::2], divergences[1::2]
    assert len(laplace) == 3 and max(laplace) < min(plug_in) and plug_in[1] < plug_in[0]
    assert printed.count("improper") == 2 and (tmp_path / "paper_scenarios.png").exists()


def test_ab_test(run):
    printed = run("ab_test")
    assert sorted(re.findall(r"(\w+) alarm", printed)) == ["level", "split"] and "since 2025-03-13" in printed


def test_vote_shares(run):
    assert re.search(r"^(2006-12|2007-01)-\d\d .*Labor \+", run("vote_shares"), re.MULTILINE)


def test_hourly_traffic(run, tmp_path):
    printed = run("hourly_traffic")
    assert re.findall(r"^(\d{4}-\d\d-\d\d)", printed, re.MULTILINE) == ["2025-04-09"] and "over the week" in printed


def test_portfolio(run):
    printed = run("portfolio")
    assert re.findall(r"^(\d{4}-\d\d-\d\d)", printed, re.MULTILINE) == ["2017-07-03"] and "10 rebalances" in printed
