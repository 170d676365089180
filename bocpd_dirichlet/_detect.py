"""Changepoints of one whole series."""

from typing import Any, Unpack

from ._engine.filter import Progress
from ._input.beside import Beside
from ._input.negatives import shorts_in_use
from ._input.options import Keywords, Options, with_options
from ._input.rows import as_table, checked
from ._input.trials import trials_of
from ._notices import Settled, account_of, title_of, warn
from ._output.analysis import Analysis
from ._output.ordinary import notices_of
from ._result import Result


@with_options
def detect(
    data: Any,
    *,
    sample_size: Any = None,
    source: Any = None,
    prices: Any = None,
    trials: Any = None,
    **options: Unpack[Keywords],
) -> Result:
    """Find when the mix in `data` changed, how surely, and what moved.

    `data` has a row per time, oldest first, and a column per part: a pandas or Polars DataFrame or an
    array of fractions, percentages or amounts. A Series is one share of two. `sample_size` is a column
    name or a number per row, and `source`, such as a pollster, a column name or a label per row. `prices`
    is a table of prices by time and part. With `trials`, a column name or a number per row, the
    other columns count outcomes among so many, such as conversions among visitors.
    The options, shared with `Detector` and `detect_many`:

    counts=False                rows are counts, so their totals say how much they weigh
    expected_shares=None        with counts, the intended split, such as [90, 10] or "equal", or a table by time
    min_shift=0                 leave out level changes that move less than this fraction of the whole
    threshold=0.95              the probability at which an alarm is raised
    false_alarm_every=None      or, in its place, the mean rows between false alarms
    max_drift=None              also raise an alarm when the level has crept by this fraction of the whole,
                                or with a target, when a row is this far from it (by default 0.1)
    direction=None              such as {"conversions": "down"}; only such moves raise alarms
    target=None                 a model portfolio: weights by part, or a table of them by time; see max_drift
    groups=None                 a group for each part, such as a sector; see Result.by_group
    holidays=None               a code like "US" or "DE-BY", or dates; such rows are set aside
    season="auto"               or "day", "week", "month", "year", a number of rows, a list of these, or None
    cumulative=False            rows are running totals
    negatives="error"           or "split" into a long and a short part, or "zero"
    blanks="auto"               or "zero", "skip" or "error", for rows with blank cells
    expected_run_length="auto"  or the mean rows between changes
    drift="auto"                0 holds the level steady between jumps
    outliers=0.01               prior probability of a stray row; 0 turns it off
    prior=None                  a Boojum; by default it is learnt from the rows
    predictive="laplace"        or "map"
    max_runs=64                 the most hypotheses kept; None turns pruning off

    >>> import pandas as pd
    >>> weights = pd.DataFrame([[60, 40]] * 20 + [[70, 30]] * 20, columns=["stocks", "bonds"])
    >>> print(detect(weights))
    1 change in 40 rows of 2 parts
    row 20 (p > 0.99): stocks +10 points, bonds -10
    """
    (told, settled), trials = account_of(data), trials_of(data, trials, sample_size)
    analysis, notices = analysed(
        data, Beside(sample_size, source, prices, trials), Options.from_keywords(options, trials), settled
    )
    warn(notices)
    return Result(analysis, [*told, *notices], title_of(data))


def analysed(
    data: Any, beside: Beside, options: Options, settled: Settled, progress: Progress | None = None
) -> tuple[Analysis, list[str]]:
    """And what was assumed. If the reader has `settled` the columns and the order, they are not doubted again."""
    table = checked(as_table(data, beside, options.counts, holidays=options.holidays), options)
    if options.negatives == "split":
        table = table.with_columns(shorts_in_use(table.values))
    analysis = Analysis(table, options, progress)
    return analysis, notices_of(analysis, settled)
