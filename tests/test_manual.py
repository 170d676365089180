"""The code in the README's first screen and in the worked examples prints what stands under it."""

import re

import pytest

from .support import ROOT


def run_page(text, capsys):
    """Run each block of Python, and hold what it prints to any block of text that follows it."""
    names = {}
    for code, shown in re.findall(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", text, re.DOTALL):
        exec(code, names)
        assert capsys.readouterr().out.split() == shown.split()
    return names


@pytest.mark.parametrize("name", ["portfolio", "poll", "ab-test"])
def test_a_worked_example(name, capsys):
    text = (ROOT / "docs" / f"worked-{name}.md").read_text()
    assert text.count("```text") > 1 and run_page(text, capsys)["figure"].axes
    assert (ROOT / "docs" / f"worked-{name}.png").exists()


def test_the_readmes_first_screen(capsys, tmp_path, monkeypatch):
    text = (ROOT / "README.md").read_text().partition("\n## ")[0]
    (tmp_path / "weights.csv").write_text(re.search(r"```csv\n(.*?)```", text, re.DOTALL)[1])
    monkeypatch.chdir(tmp_path)
    assert len(run_page(text, capsys)["result"].changepoints) == 1 and (tmp_path / "report.html").exists()
