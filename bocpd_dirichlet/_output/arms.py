"""The arms of a test in words: each one's rate, and whether one moved or all did."""

import numpy as np

from .._input.trials import rest_among
from .._notices import printable
from .common import Timeline
from .many_findings import ManyFindings, key_of
from .text import in_percent, time_phrase

_MOST_ARMS = 24  # in all tests; more are series like any others
_TOGETHER = 5.0  # usual gaps between rows


def _verdicts(result: ManyFindings, line: Timeline, arms: dict[int, str], test: str) -> list[str]:
    """A sentence for each time at which some of these series, by number, changed."""
    changes = np.flatnonzero(np.isin(line.series, list(arms)))
    changes = changes[np.argsort(line.times[changes], kind="stable")]
    if not len(changes):
        return [f"{test}No arm's rate changed."]
    ways, told = np.sign(line.moves.iloc[:, 0].to_numpy()), []
    for some in np.split(changes, np.flatnonzero(np.diff(line.times[changes]) > _TOGETHER * line.gap) + 1):
        moved, first = dict.fromkeys(line.series[some].tolist()), result.changepoints.iloc[some[0]]
        when = time_phrase(first["time"], first["position"])
        if still := [name for number, name in arms.items() if number not in moved]:
            names = ", ".join(arms[number] for number in moved)
            told.append(f"{test}Only {names} moved at {when}; no change was found in {', '.join(still)}.")
        elif len(set(ways[some])) == 1:
            told.append(f"{test}All arms moved the same way at {when}, so look for a cause outside the test.")
        else:
            told.append(f"{test}All arms moved at {when}, in different ways.")
    return told


def arms_in_words(result: ManyFindings, width: int, line: Timeline) -> list[str]:
    """Nothing, unless the series are a few rates. The key's last column names the arm, and any others its test."""
    parts = list(line.moves.columns)
    if rest_among(parts) != parts[-1] or not 1 < len(line.starts) <= _MOST_ARMS:
        return []
    keys = [key if width > 1 else (key,) for key in line.keys(np.arange(len(line.starts)))]
    regimes = result.regimes.iloc[:, result.regimes.columns.get_loc("concentration") + 1 :].iloc[:, : len(parts) - 1]
    firsts = (result.regimes["start"] == 0).cumsum() - 1
    told = []
    for test in dict.fromkeys(key[:-1] for key in keys):
        arms = {number: printable(key[-1]) for number, key in enumerate(keys) if key[:-1] == test}
        told += _verdicts(result, line, arms, f"{key_of(test, width)}: " * bool(test)) if len(arms) > 1 else []
        for number in arms:
            rates = (
                f"{printable(name)} {', then '.join(in_percent(own.tolist(), own.min() / 10))}"
                for name, own in zip(parts, (column for _, column in regimes[firsts == number].items()), strict=False)
            )
            told.append(f"  {key_of(keys[number], width)}: {'; '.join(rates)}")
    return told
