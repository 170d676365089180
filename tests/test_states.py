"""Recurring regimes. All inputs are simulated."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from benchmarks import whole_story
from bocpd_dirichlet import detect, detect_many

from .support import AFTER, BEFORE, shares

THIRD = [0.2, 0.3, 0.5]


def recurring():
    return pd.DataFrame(shares((50, BEFORE), (50, AFTER), (50, BEFORE), (50, THIRD), (50, AFTER)), columns=list("abc"))


def test_states_are_counted_as_they_first_appear():
    result = detect(recurring())
    assert result.regimes["state"].tolist() == [0, 1, 0, 2, 1]
    assert result.states.tolist() == np.repeat([0, 1, 0, 2, 1], 50).tolist()
    many = detect_many(pd.concat([recurring().assign(key="x"), recurring()[:100].assign(key="y")]), "key")
    assert many.regimes["state"].tolist() == [0, 1, 0, 2, 1, 0, 1]


def test_the_adjusted_rand_index_of_a_small_case():
    """Of the 6 pairs, one is together in both labellings, where chance gives a third of one, and 1.5 could be."""
    assert whole_story.adjusted_rand_index([0, 0, 1, 1], [5, 5, 6, 7]) == pytest.approx((1 - 1 / 3) / (1.5 - 1 / 3))


@pytest.mark.parametrize("kind", whole_story.STATE_KINDS)
def test_states_agree_with_the_planted_ones(kind):
    assert whole_story.state_agreement(kind, range(500, 525)) >= 0.93


def test_a_change_of_spread_alone_keeps_the_state_and_is_no_return():
    result = detect(np.vstack([shares((150, BEFORE), concentration=5000), shares((150, BEFORE), concentration=200)]))
    assert result.regimes["state"].tolist() == [0, 0] and "returns" not in str(result)


def test_the_summary_and_the_figure_show_returns():
    result = detect(recurring())
    assert "The change at row 100 returns to state 0, the mix of row 0 to row 49." in str(result)
    assert "The change at row 200 returns to state 1, the mix of row 50 to row 99." in result.to_html()
    shaded = [each for each in result.plot().axes[0].collections if each.get_zorder() == 0]
    starts = [[path.vertices[:, 0].min() for path in each.get_paths()] for each in shaded]
    assert starts == [[0, 100], [50, 200]] and (shaded[0].get_facecolor() != shaded[1].get_facecolor()).any()
    plt.close("all")


def test_a_part_named_state_keeps_its_column():
    regimes = detect(recurring().set_axis(["federal", "state", "local"], axis=1)).regimes
    assert regimes["state"][0] == pytest.approx(0.3, abs=0.01) and regimes["state (regime)"].tolist() == [0, 1, 0, 2, 1]


@pytest.mark.parametrize("seed", range(3))
def test_states_and_dates_among_sixty_parts(seed):
    mixes = np.full(60, 1 / 60), np.repeat([1.4, 0.6], 30) / 60
    result = detect(shares(*[(50, mix) for mix in mixes * 2], concentration=3000, seed=seed))
    assert result.regimes["state"].tolist() == [0, 1, 0, 1]
    assert result.changepoints["end_position"].tolist() == [50, 100, 150]


def test_a_slide_is_not_the_state_of_its_mean():
    means = np.vstack([np.linspace([0.6, 0.2, 0.2], [0.2, 0.6, 0.2], 150), np.repeat([THIRD, [0.4, 0.4, 0.2]], 80, 0)])
    result = detect(np.random.default_rng(0).gamma(3000 * means))
    assert result.states.iloc[75] != result.states.iloc[-1] and "returns" not in str(result)
