import os
import shutil
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import detect
from bocpd_dirichlet._output.plot import picture
from bocpd_dirichlet._output.story import Story

from .support import AFTER, BEFORE, one_change, shares

NAMES = ["<script>alert(1)</script>", "$x$ \\frac{", "_hidden"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_the_plot_has_dates_and_names_as_written():
    names = ["<b>", "$x$", "_hidden"]
    result = detect(one_change().set_axis(names, axis=1).tz_localize("US/Eastern"))
    figure = result.plot()
    assert legend(figure) == names
    assert figure.axes[0].lines[0].get_xdata()[0] == np.datetime64("2024-01-01")
    assert set(names) <= set(ElementTree.fromstring(picture(Story(result, result._analysis), "svg")).itertext())


def test_many_parts_show_the_movers_and_the_rest_as_other():
    before = np.full(68, 1 / 68)
    after = before + 0.01 * (np.arange(68) == 40) - 0.01 * (np.arange(68) == 50)
    names = legend(detect(shares((50, before), (50, after), concentration=1e5)).plot())
    assert set(names[:2]) == {"40", "50"} and names[-1] == "other (61 parts)"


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
        assert page.locator("figure img").evaluate("image => image.naturalWidth") > 0
        assert "2024-03-01" in (row := page.locator("tbody tr").inner_text()) and NAMES[0] in row
        assert page.locator(".bars .after").count() == 3
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert problems == [] and [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
