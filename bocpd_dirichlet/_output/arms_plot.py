"""A test as a figure: each arm's rate, and under it each arm's lift with its band."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._numerics.blocks import Array
from .drawing import COLOURS, GREY, INK, as_written, label_time, name_panel, stack
from .lifts import Lift, Lifts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Test = list[Lift]  # the arms that share an outcome and the rest of their key
_MOST_TESTS, _MOST_ARMS = 6, 6
_MOST_PANELS = 9  # in one figure of several tests
_MARGIN = 0.3  # of the span of the lifts that are in view


def worst_tests(lifts: Lifts) -> list[Test]:
    """Return the few tests that hold the worst findings, each with its worst arms first."""
    tests: dict[tuple[str, str], Test] = {}
    for lift in lifts:
        if (lift.test, lift.outcome) in tests or len(tests) < _MOST_TESTS:
            tests.setdefault((lift.test, lift.outcome), []).append(lift)
    return [arms[:_MOST_ARMS] for arms in tests.values()]


def _along(times: pd.Series, positions: pd.Series, is_timed: bool) -> Array:
    """Return where some rows stand along the bottom."""
    if not is_timed:
        return positions.to_numpy(float)
    labels = pd.Index(times)
    labels = labels.to_timestamp() if isinstance(labels, pd.PeriodIndex) else labels
    return (labels.tz_localize(None) if isinstance(labels, pd.DatetimeIndex) else labels).to_numpy()


def _draw_rates(axes: Any, test: Test, is_timed: bool) -> None:
    from matplotlib.ticker import PercentFormatter

    longest = max(test, key=lambda lift: len(lift.points))
    lines = [(longest.control, longest.points, "control_rate", INK)]
    lines += [(lift.arm, lift.points, "rate", colour) for lift, colour in zip(test, COLOURS, strict=False)]
    handles = [
        axes.plot(_along(points["time"], points["position"], is_timed), points[rate], color=colour, linewidth=1.2)[0]
        for _, points, rate, colour in lines
    ]
    low, high = axes.get_ylim()
    axes.set_ylim(max(low, -0.02 * high), high + 0.15 * (high - low) * (1 + len(lines) // 4))  # room for the legend
    legend = axes.legend(handles, ["."] * len(lines), ncols=3, frameon=False, loc="upper left", borderaxespad=0)
    for label, (name, *_) in zip(legend.get_texts(), lines, strict=True):
        label.set(**as_written(name, axes.figure.get_figwidth() / 5, 8.5, 1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    name_panel(axes, f"{longest.test}: " * bool(longest.test) + f"{longest.outcome}, as a rate")


def _draw_lift(axes: Any, lift: Lift, colour: str, is_timed: bool) -> None:
    from matplotlib.ticker import PercentFormatter

    points = lift.points
    in_view = np.concatenate(
        [[0.0], points["lift"], lift.stretches[["lift", "anytime_lower", "anytime_upper"]].iloc[-1]]
    )
    in_view = in_view[np.isfinite(in_view)]
    low, high = min(in_view.min(), -0.001), max(np.quantile(in_view, 0.97), 0.001)
    low, high = max(low - _MARGIN * (high - low), -1.05), high + _MARGIN * (high - low)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.scatter(_along(points["time"], points["position"], is_timed), points["lift"], 9, colour, alpha=0.4, lw=0)
    starts = _along(lift.stretches["start_time"], lift.stretches["start"], is_timed)
    for start, (_, own) in zip(starts, points.groupby("stretch"), strict=True):
        x = np.append(start, _along(own["end_time"], own["end"], is_timed))
        lower, upper, running = (np.append(own[name].iloc[0], own[name]) for name in ("lower", "upper", "running_lift"))
        axes.fill_between(x, lower, np.minimum(upper, high), color=colour, alpha=0.18, linewidth=0)
        axes.plot(x, np.minimum(running, high), color=colour, linewidth=1.6)
    for start in starts[1:]:
        axes.axvline(start, color=INK, linewidth=0.9, linestyle="--")
    axes.set_ylim(low, high)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    name_panel(axes, f"{lift.name}: lift against {lift.control}", colour)


def draw_tests(tests: list[Test], is_timed: bool, title: str | None, figure: "Figure") -> None:
    """Draw the first of these tests, and as many more as fit. Unless they are timed, rows stand by their position."""
    panel_counts = np.cumsum([1 + len(test) for test in tests])
    tests = tests[: max(int((panel_counts <= _MOST_PANELS).sum()), 1)]
    panels = iter(stack(figure, [height for test in tests for height in (2.0, *[1.3] * len(test))], title))
    for test in tests:
        _draw_rates(next(panels), test, is_timed)
        for lift, colour in zip(test, COLOURS, strict=False):
            _draw_lift(next(panels), lift, colour, is_timed)
    stretches = pd.concat([lift.stretches for test in tests for lift in test])
    ends = np.concatenate([_along(stretches[f"{end}_time"], stretches[end], is_timed) for end in ("start", "end")])
    label_time(figure.axes[-1], np.sort(ends), "" if ends.dtype.kind == "M" else "time" if is_timed else "row")
