"""Short series that are filtered end to end get what each would get alone, to the last digit."""

import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import detect, detect_many
from bocpd_dirichlet._filter import stacking
from bocpd_dirichlet._groups import batches, lines

from .support import AFTER, BEFORE

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning", "error::RuntimeWarning")
QUIRKS = (
    "none",
    "stray first",
    "stray last",
    "stray before",
    "two steps",
    "slide",
    "blank",
    "repeats",
    "absent",
    "still",
)


def one_series(rng, quirk):
    """Each has its own length, noise and size of change."""
    count = int(rng.choice([90, 90, rng.integers(30, 160)]))
    change, steps = int(rng.integers(3, count - 3)), {"two steps": 2, "slide": 15}.get(quirk, 1)
    way = rng.choice([0.0, 0.3, 1.0]) * np.clip((np.arange(count) - change + 1) / steps, 0, 1)[:, None]
    rows = rng.gamma(rng.uniform(200, 3000) * (way * AFTER + (1 - way) * BEFORE))
    if quirk.startswith("stray"):
        rows[{"first": 0, "last": -1, "before": change - 1}[quirk.split()[1]]] = [10, 10, 300]
    elif quirk == "blank":
        rows[[0, change, -1]], rows[20, 1] = np.nan, np.nan
    elif quirk == "repeats":
        rows[5::7] = rows[4:-1:7]
    elif quirk == "absent":
        rows[:, 2] = 0.0
    elif quirk == "still":
        rows[:] = rows[0]
    return pd.DataFrame(rows.round(), pd.date_range("2024-01-01", periods=count), [*"abc"])


def many_series(seed, quirks):
    rng = np.random.default_rng(seed)
    return pd.concat(one_series(rng, quirk).assign(key=key) for key, quirk in enumerate(quirks))


@pytest.mark.parametrize(
    ("seed", "options"),
    [*enumerate([{}, {"counts": True}, {"min_shift": 0.08, "season": None}, {"outliers": 0, "drift": 0}])],
)
def test_a_series_in_a_stack_gets_what_it_gets_alone(seed, options, monkeypatch):
    frame, alone, by_itself = many_series(seed, QUIRKS * 6), [], lines._alone
    monkeypatch.setattr(lines, "_alone", lambda *given: alone.append(given) or by_itself(*given))
    monkeypatch.setattr(stacking, "_MOST_CELLS", 3000)
    monkeypatch.setattr(batches, "_SHORTEST_BATCH", 1e3)
    monkeypatch.setattr(batches, "_TRIED", 1)
    result = detect_many(frame, by="key", workers=1, **options)
    assert 5 < len(alone) < 40
    expected = [detect(rows.drop(columns="key"), **options) for _, rows in frame.groupby("key")]
    for name in "changepoints", "regimes":
        tables = pd.concat([getattr(one, name) for one in expected], ignore_index=True)
        pd.testing.assert_frame_equal(getattr(result, name).drop(columns="key"), tables, check_exact=True)
        counts = getattr(result, name)["key"].value_counts().reindex(range(len(expected)), fill_value=0)
        assert counts.tolist() == [len(getattr(one, name)) for one in expected]


def test_planted_changes_are_found_in_their_own_series_and_none_at_the_seams():
    rng, keys, rows = np.random.default_rng(0), np.arange(200).repeat(120), np.tile(np.arange(120), 200)
    changed = (keys % 2 == 1) & (rows >= 45 + keys % 30)
    means = np.where(changed[:, None], AFTER, BEFORE) * rng.uniform(0.5, 2, (200, 3))[keys]
    found = detect_many(pd.DataFrame(rng.gamma(1000 * means)).assign(key=keys), by="key", workers=1).changepoints
    assert found[["key", "position"]].to_numpy().tolist() == [[key, 45 + key % 30] for key in range(1, 200, 2)]


def test_a_series_at_fault_leaves_the_rest_of_its_stack_whole():
    frame = many_series(0, ["none"] * 40)
    expected = detect_many(frame, by="key", workers=1).changepoints
    frame.loc[frame["key"] == 30, ["a", "b", "c"]] = 0.0
    result = detect_many(frame, by="key", workers=1)
    assert result.errors["key"].tolist() == [30] and "every row is blank" in result.errors["error"][0]
    assert result.changepoints.equals(expected[expected["key"] != 30].reset_index(drop=True))
