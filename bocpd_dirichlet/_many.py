"""Changepoints of many series in one table."""

import os
from collections.abc import Hashable
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack, overload

import pandas as pd

from ._arms.design import NEEDS_RATES, Design, are_rates, design_of, no_such_control, split_among_arms
from ._engine.filter import Progress
from ._groups.cluster import Prepare, analyse_partitions
from ._groups.frame import analyse_groups
from ._input.beside import Beside
from ._input.options import Keywords, Options, with_options
from ._input.other_frames import as_pandas
from ._input.rows import check_unique
from ._input.splits import by_key
from ._input.targets import checked_target
from ._notices import account_of, listed, quoted, title_of, warn
from ._output.arms_plot import draw_tests, worst_tests
from ._output.drawing import Drawing, shown
from ._output.lifts import Lifts
from ._output.many_findings import ManyFindings, key_of
from ._output.many_plot import draw_many
from ._output.many_report import many_report, many_summary
from ._output.many_story import PRINTED_SERIES, ManyStory
from ._output.models import models_of
from ._result import Result
from ._state.atomic import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ManyResult(ManyFindings):
    """The changes in many series, as `detect_many` returns them.

    Its tables begin with the key's columns, and positions count within each series.

    Attributes
    ----------
    changepoints, regimes : pandas.DataFrame
        Those of `Result`, sorted by key. The changepoints include changes of lift.
    summary : pandas.DataFrame
        A line for each series, the most recently changed first. It has the series' `rows` and `changes`; the latest
        change's `position`, `time`, `probability`, `shift`, `moved` and `rows_since`; and the `largest_shift`,
        `largest_position`, `largest_time` and `largest_moved`. With `expected_shares` it has the `split_p_value`. With
        a `target` it has the latest `off_target` and its `off_target_moved`, and those furthest off come first.
    errors, notices : pandas.DataFrame
        A line for each series that could not be used, and for each notice.

    Examples
    --------
    >>> import pandas as pd
    >>> rows = [["x", 60, 40]] * 20 + [["x", 70, 30]] * 20 + [["y", 50, 50]] * 40
    >>> many = detect_many(pd.DataFrame(rows, columns=["fund", "stocks", "bonds"]), by="fund")
    >>> many.summary["changes"].tolist()
    [1, 0]
    """

    _options, _title, _told = Options(), None, ()  # for one that an earlier release pickled

    def result(self, key: Any) -> Result:
        """Return the result for one series, as `detect` gives it. On Dask, its rows are fetched.

        Parameters
        ----------
        key
            The series' value of `by`, or a tuple of them.

        Returns
        -------
        Result
            The series' own result.

        Raises
        ------
        ValueError
            If there is no such series, or it was left out.

        Examples
        --------
        >>> import pandas as pd
        >>> rows = [["x", 60, 40]] * 20 + [["x", 70, 30]] * 20 + [["y", 50, 50]] * 40
        >>> many = detect_many(pd.DataFrame(rows, columns=["fund", "stocks", "bonds"]), by="fund")
        >>> print(many.result("y"))
        No change in 40 rows of 2 parts
        """
        wanted, width = tuple(key) if isinstance(key, list | tuple) else (key,), self._width
        for *failed, error in self.errors.itertuples(index=False, name=None):
            if tuple(failed) == wanted:
                raise ValueError(f"{key_of(wanted, width)} was left out: {error}")
        if wanted not in (keys := list(self.summary.iloc[:, :width].itertuples(index=False, name=None))):
            raise ValueError(
                f"there is no series {key!r}. Choose from {listed(k if width > 1 else k[0] for k in keys)}."
            )
        if not hasattr(self, "_opener"):
            raise ValueError("this result is from an earlier release, which kept no rows: run detect_many again")
        return Result(*self._opener(wanted), key_of(wanted, width))

    def plot(self, *, title: str | None = None) -> "Figure":
        """Draw all series against time, with the changes that they share in colour.

        Where arms are compared with a control, the figure has the rates and lifts of the tests with the worst findings.

        Parameters
        ----------
        title : str, optional
            A heading for the figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.

        Examples
        --------
        >>> import pandas as pd
        >>> rows = [["x", 60, 40]] * 20 + [["x", 70, 30]] * 20 + [["y", 50, 50]] * 40
        >>> many = detect_many(pd.DataFrame(rows, columns=["fund", "stocks", "bonds"]), by="fund")
        >>> figure = many.plot(title="Funds")
        """
        return shown(drawing_of(story_of(self), title))

    @overload
    def to_html(self, path: None = None, *, title: str | None = None) -> str: ...
    @overload
    def to_html(self, path: str | os.PathLike[str], *, title: str | None = None) -> None: ...
    def to_html(self, path: str | os.PathLike[str] | None = None, *, title: str | None = None) -> str | None:
        """Write a report that needs no other file.

        Parameters
        ----------
        path : str or path, optional
            The file to write. It is replaced whole, or not at all.
        title : str, optional
            The heading. By default it is the name of the file that `read_table` read.

        Returns
        -------
        str or None
            The page, if there is no path.

        Examples
        --------
        >>> import pandas as pd
        >>> rows = [["x", 60, 40]] * 20 + [["x", 70, 30]] * 20 + [["y", 50, 50]] * 40
        >>> many = detect_many(pd.DataFrame(rows, columns=["fund", "stocks", "bonds"]), by="fund")
        >>> "1 change in 1 of 2 series" in many.to_html()
        True
        """
        page = many_report(story_of(self), self._options, self._told, title or self._title)
        if path is not None:
            write_atomically(path, page.encode())
        return page if path is None else None

    def __repr__(self) -> str:
        return str(story_of(self))

    def _repr_html_(self) -> str:
        story = story_of(self)
        failed = f" {len(self.errors):,} left out: see <code>errors</code>." if len(self.errors) else ""
        return f"<p><b>{story.headline()}.</b>{failed}</p>{many_summary(story, PRINTED_SERIES)}"


def _columns(by: Hashable | list[Hashable]) -> list[Hashable]:
    return list(by) if isinstance(by, list | tuple) else [by]


def drawing_of(story: ManyStory, title: str | None) -> Drawing:
    """Return what draws the figure of many series."""
    if story.lifts is None:
        return partial(draw_many, story, title)
    return partial(draw_tests, worst_tests(story.lifts), story.timeline.column == "time", title)


def story_of(result: ManyResult) -> ManyStory:
    if (splits := getattr(result, "_split_alarms", None)) is None:  # it was pickled by the first release
        splits = result.alarms[result.alarms["kind"] == "split"]
    width, place, lifts = result._width, result._arm_place, None
    if result._stretches is not None and result._lift_points is not None and place is not None:
        lifts = Lifts(result._stretches, result._lift_points, width, place, result._options.direction)
    return ManyStory(
        result, width, splits, result._timeline, place, lifts, result._test_notices, models_of(result, result._options)
    )


@with_options
def detect_many(
    data: Any,
    by: Hashable | list[Hashable],
    *,
    sample_size: Any = None,
    source: Any = None,
    prices: Any = None,
    trials: Any = None,
    control: Hashable = None,
    workers: int | None = None,
    **options: Unpack[Keywords],
) -> ManyResult:
    """Find the changes of each series in one table, and those that the series share.

    Parameters
    ----------
    data : pandas.DataFrame
        The rows of all series, each one's oldest first. A Polars or Dask DataFrame serves too.
    by : str or list
        The column or columns that say which series a row belongs to.
    sample_size : str, float or array_like, optional
        The number of people or items behind each row: a column's name, one number for all rows, or a number per row.
    source : str or array_like, optional
        Who measured each row, such as a pollster: a column's name, or a label per row. House effects are taken out.
    prices : pandas.DataFrame or array_like, optional
        A portfolio's prices by time and part, so that only its trades show.
    trials : str, int or array_like, optional
        The trials behind each row, such as visitors. The other columns then count outcomes among them.
    control : optional
        With `trials`, the arm of a test that the others are compared with. By default it is one named "control".
    workers : int, optional
        The most cores to use, by default all. A Dask DataFrame runs on the current Dask client instead.
    **options
        The options of `detect`. A table of `expected_shares`, `target` or `prices` that has some of the columns `by`
        gives each series its own.

    Returns
    -------
    ManyResult
        The changes. A series that cannot be used is listed in its `errors`, and stops no other.

    Examples
    --------
    >>> import pandas as pd
    >>> rows = [["x", 60, 40]] * 20 + [["x", 70, 30]] * 20 + [["y", 50, 50]] * 40
    >>> many = detect_many(pd.DataFrame(rows, columns=["fund", "stocks", "bonds"]), by="fund")
    >>> many.changepoints[["fund", "position"]].to_numpy().tolist()
    [['x', 20]]
    """
    if "expected_shares" in options:
        options["expected_shares"] = by_key(options["expected_shares"], _columns(by))
    options["target"] = checked_target(options.get("target"), _columns(by))
    beside = Beside(sample_size, source, prices, trials)
    result = detect_many_with(data, by, beside, Options.from_keywords(options, trials), control, workers)
    warn(story_of(result).problems())
    return result


def _design(
    frame: Any, by: list[Hashable], beside: Beside, options: Options, control: Hashable, like: pd.DataFrame
) -> Design | None:
    """Return how the series make tests, if they do. `like` has the columns that each series will have."""
    taken = [*by, *(name for name in beside if isinstance(name, str))]
    parts = [name for name, dtype in like.dtypes.items() if name not in taken and dtype.kind in "fiub"]
    if not are_rates(parts, beside.trials):
        if control is not None:
            raise ValueError(NEEDS_RATES)
        return None
    distinct = frame[by].drop_duplicates()
    keys = list((distinct.compute() if hasattr(distinct, "compute") else distinct).itertuples(index=False, name=None))
    design = design_of(by, keys, control, split_among_arms(options, beside.trials))
    if control is not None and keys and not (design and design.compares):
        raise ValueError(no_such_control(control, keys))
    return design


def detect_many_with(
    data: Any,
    by: Hashable | list[Hashable],
    beside: Beside,
    options: Options,
    control: Hashable = None,
    workers: int | None = None,
    progress: Progress | None = None,
    prepare: Prepare | None = None,
    prepared: pd.DataFrame | None = None,
) -> ManyResult:
    """Return the result of `detect_many`. On Dask, workers `prepare` their rows to be like the `prepared` ones."""
    frame, keys = as_pandas(data), _columns(by)
    on_dask = hasattr(frame, "map_partitions")
    if not (on_dask or isinstance(frame, pd.DataFrame)):
        raise ValueError("detect_many takes a pandas, Polars or Dask DataFrame with a column that names each series")
    if not on_dask and (levels := [key for key in keys if key in frame.index.names and key not in frame.columns]):
        frame = frame.reset_index(levels)
    for key in keys or [None]:
        if key not in frame.columns:
            raise ValueError(f"by: there is no column {quoted(key)}. Choose from {listed(frame.columns)}.")
    check_unique(frame.columns)
    if workers is None:
        from joblib import cpu_count

        workers = cpu_count()  # which heeds a container's quota
    if not isinstance(workers, int) or workers < 1:
        raise ValueError(f"workers must be a whole number from 1 up, not {workers!r}")
    like = (frame._meta if on_dask else frame) if prepared is None else prepared
    design = _design(frame, keys, beside, options, control, like)
    of_each = options.changed(expected_shares=None) if design and design.split is not None else options
    if on_dask:
        pieces = analyse_partitions(frame, keys, beside, of_each, design, prepare)
    else:
        pieces = [analyse_groups(frame, keys, beside, of_each, design, workers, progress)] if len(frame) else []
    if not pieces:
        raise ValueError("the data has no rows: give at least one")
    result = ManyResult(pieces, len(keys), design.place if design else None)
    vars(result).update(_options=options, _title=title_of(data), _told=account_of(data)[0])
    return result
