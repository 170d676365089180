import os
import re
import shutil
from functools import partial
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import detect, read_table
from bocpd_dirichlet._output.drawing import NARROW, WIDE, picture
from bocpd_dirichlet._output.plot import View, draw
from bocpd_dirichlet._output.story import Story

from .support import AFTER, BEFORE, command, one_change, shares, traffic

NAMES = ["<script>alert(1)</script>", "$x$ \\frac{", "_hidden"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def panels(figure):
    return [axes.get_title("left").replace("\n", " ") for axes in figure.axes]


def test_the_plot_has_dates_and_names_as_written():
    names = ["<b>", "$x$", "_hidden"]
    result = detect(one_change().set_axis(names, axis=1).tz_localize("US/Eastern"))
    figure = result.plot()
    assert panels(figure)[1:] == names
    assert figure.axes[1].lines[0].get_xdata()[0] == np.datetime64("2024-01-01")
    svg = picture(partial(draw, Story(result, result._analysis), View()), "svg")
    assert set(names) <= set(ElementTree.fromstring(svg).itertext())


def test_many_parts_show_the_giant_the_movers_and_the_rest_as_other():
    before = np.append(0.9, np.full(67, 0.1 / 67))
    after = before + 0.001 * (np.arange(68) == 40) - 0.001 * (np.arange(68) == 50)
    figure = detect(shares((50, before), (50, after), concentration=1e6)).plot()
    names = panels(figure)[1:]
    assert names[0] == "0" and set(names[1:3]) == {"40", "50"} and names[-1] == "other (61 parts)"
    assert np.ptp(figure.axes[2].get_ylim()) < 0.003


def test_a_span_and_some_parts():
    result = detect(one_change())
    figure = result.plot(start="2024-02", end="2024-03-10", parts=["c", "a"], title="$1 <b>", details=True)
    assert (
        panels(figure)[1:3] == ["c", "a"] and "Rows since" in panels(figure)[-1] and figure.get_suptitle() == "$1 <b>"
    )
    assert list(figure.axes[1].lines[0].get_xdata()[[0, -1]]) == list(pd.to_datetime(["2024-02-01", "2024-03-10"]))
    assert len(result.plot(start=10, end=19, parts="b").axes[1].lines[0].get_xdata()) == 10
    for asked, remedy in ({"parts": ["z"]}, "Choose from 'a'"), ({"start": "2030"}, "give times from 2024-01-01"):
        with pytest.raises(ValueError, match=remedy):
            result.plot(**asked)


@pytest.mark.parametrize("width", [WIDE, NARROW])
def test_long_names_fit(width):
    result = detect(one_change().set_axis([f"NORTHERN WOODWORK & MOWER CO {n} " * 3 for n in range(3)], axis=1))
    draw(
        Story(result, result._analysis),
        View(title="A LONG TITLE " * 9),
        figure := plt.figure(figsize=(width, 5), layout="constrained"),
    )
    box = figure.get_tightbbox()
    assert box.x0 >= 0 and box.x1 <= width


@pytest.mark.filterwarnings("error:Glyph")
def test_another_script_gets_a_font_that_has_it():
    letter = "\U0001d49c"  # Matplotlib ships a font that has it, which is not the usual one
    detect(one_change().set_axis([letter, "b", "c"], axis=1)).plot().canvas.draw()


def test_a_split_test_is_drawn_against_the_intended_split():
    figure = detect(traffic((80, [0.89, 0.11])), counts=True, expected_shares=[90, 10]).plot()
    assert panels(figure)[0] == "1: points off its intended 10%"
    (running,) = (line for line in figure.axes[0].lines if line.get_label() == "all so far")
    assert running.get_ydata()[-1] == pytest.approx(0.01, abs=0.002)


def test_a_report_is_named_after_its_file_unless_it_has_a_title(tmp_path):
    one_change().to_csv(path := tmp_path / "a & b.csv")
    assert "<h1>a &amp; b.csv</h1>" in detect(read_table(path)).to_html()
    assert command("detect", path, "--title", "<i>Q1", "--report", tmp_path / "r.html").returncode == 0
    assert "<h1>&lt;i&gt;Q1</h1>" in (tmp_path / "r.html").read_text()


def test_only_a_series_with_prices_is_spoken_of_as_a_portfolio():
    walk = np.exp(0.01 * np.random.default_rng(0).normal(size=(200, 4)).cumsum(axis=0))
    walk[:100, 3] = 0
    page = (result := detect(walk)).to_html()
    assert "in: 3" in str(result) and not re.search("turnover|rebalanc|prices", page + str(result))


def test_a_long_series_is_drawn_with_few_points():
    figure = detect(shares((50_000, BEFORE), (50_000, AFTER))).plot()
    assert max(len(line.get_xdata()) for axes in figure.axes for line in axes.lines) < 3000


@pytest.mark.parametrize(
    "data",
    [
        [[1, 2]],
        [[0, 0], [1, 2], [0, 0]],
        one_change().set_axis([f"w{n}" for n in range(120)]),
        one_change().to_period(),
        pd.Series([0.5] * 30),
    ],
)
def test_odd_series_still_make_a_report(data):
    result = detect(data)
    assert str(result).splitlines()[0] in result.to_html()


def test_notebooks_get_escaped_html():
    page = detect(one_change().set_axis(NAMES, axis=1))._repr_html_()
    assert "&lt;script&gt;" in page and "<script>" not in page and "2024-03-01" in page


@pytest.mark.parametrize("width", [1200, 375])
def test_the_report_in_a_browser(tmp_path, width):
    browser_path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if browser_path is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    path, problems, requests = tmp_path / "report.html", [], []
    detect(one_change().set_axis(NAMES, axis=1)).to_html(path)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser_path).new_page(
            viewport={"width": width, "height": 800}
        )
        for event in "console", "pageerror", "dialog":
            page.on(event, lambda problem: problems.append(problem))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        assert page.locator("figure img").first.evaluate("image => image.naturalWidth") > 0
        assert "2024-03-01" in (row := page.locator("section").inner_text()) and NAMES[0] in row
        assert page.locator("section svg").count() == 2
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert problems == [] and [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
