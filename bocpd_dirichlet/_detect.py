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
    """Find when the mix in a table changed, how surely, and what moved.

    Parameters
    ----------
    data : pandas.DataFrame or array_like
        A row per time, oldest first, and a column per part. The values are fractions, percentages or amounts. Polars
        and Arrow tables serve too, and a Series is one share of two: a percentage, if any value is over 1.
    sample_size : str, float or array_like, optional
        The number of people or items behind each row: a column's name, one number for all rows, or a number per row.
    source : str or array_like, optional
        Who measured each row, such as a pollster: a column's name, or a label per row. House effects are taken out.
    prices : pandas.DataFrame or array_like, optional
        A portfolio's prices by time and part, so that only its trades show.
    trials : str, int or array_like, optional
        The trials behind each row, such as visitors. The other columns then count outcomes among them.
    **options
        The keywords under Other Parameters, which `Detector` and `detect_many` share. None needs tuning. What is given
        beside the rows as a Series or a DataFrame is matched by label, and anything else by position.

    Returns
    -------
    Result
        The changes. Print it, plot it, or read its tables.

    Other Parameters
    ----------------
    counts : bool, default False
        Whether the rows are counts, so that those with small totals weigh less.
    expected_shares : list, dict, pandas.DataFrame or "equal", default None
        With counts, the intended split, such as [90, 10], or a table of splits by the time from which each applies.
        For many series with `trials`, it is the split of the trials among the arms.
    cumulative : bool, default False
        Whether the rows are running totals.
    min_shift : float, default 0
        The least fraction of the whole that a change of level must move. A change of spread is reported in any case.
    threshold : float, default 0.95
        The probability of a change at which an alarm is raised.
    false_alarm_every : float, default None
        In place of `threshold`, the mean number of rows between false alarms, from 50 up.
    max_drift : float, default None
        The fraction of the whole by which the level may creep before there is an alarm. With a `target`, it is the
        distance from that, and is 0.1 unless it is given.
    target : dict or pandas.DataFrame, default None
        A model portfolio: weights by part, or a table of them by the time from which each applies.
    groups : dict or pandas.Series, default None
        A group for each part, such as a sector. See `Result.by_group`.
    direction : dict, default None
        The only moves that raise alarms, such as {"conversions": "down"}.
    holidays : str or list, default None
        Codes such as "US" or "DE-BY", or dates. Their rows are set aside, unless there are prices.
    season : str, float or list, default "auto"
        One or more of "day", "week", "month", "year" and a number of rows. None looks for no season.
    negatives : {"error", "split", "zero"}, default "error"
        What to do with negative values. "split" makes the parts "X" and "X short". Under 0.1% of a row is always zero.
    blanks : {"auto", "zero", "skip", "error"}, default "auto"
        What a blank cell means. With "auto" it is missing where it plainly was not asked or read, and otherwise zero.
    expected_run_length : "auto" or float, default "auto"
        The mean number of rows between jumps. "auto" is 250, or down to 8 if the rows are few or far apart.
    drift : "auto" or 0, default "auto"
        With 0 the level is steady between jumps: there is no walk, trend, ramp or lingering noise.
    outliers : float, default 0.01
        The prior probability that a row is an outlier.
    prior : Boojum, default None
        What each regime believes before its first row. Without one, a regime starts from a weak copy of the last. With
        one, `drift=0`, `outliers=0` and `max_runs=None`, positive shares get the textbook filter exactly.
    predictive : {"laplace", "map"}, default "laplace"
        How a Boojum scores a row: by Laplace's approximation, or by the Dirichlet at its mode.
    max_runs : int or None, default 64
        How finely the starts of runs are kept. Each member of the bank keeps a sixth as many, or with `drift=0` all of
        them. None keeps every start, for up to about 7,000 rows.

    Raises
    ------
    ValueError
        If the data or an option cannot be used. The message names the row, the column and the remedy.

    Warns
    -----
    DataWarning
        If something was assumed about the data.

    Examples
    --------
    >>> import pandas as pd
    >>> weights = pd.DataFrame([[60, 40]] * 20 + [[70, 30]] * 20, columns=["stocks", "bonds"])
    >>> print(detect(weights))
    1 change in 40 rows of 2 parts
    row 20 (p > 0.99): stocks +10 points, bonds -10
    """
    (read_notices, settled), trials = account_of(data), trials_of(data, trials, sample_size)
    analysis, notices = analysed(
        data, Beside(sample_size, source, prices, trials), Options.from_keywords(options, trials), settled
    )
    warn(notices)
    return Result(analysis, [*read_notices, *notices], title_of(data))


def analysed(
    data: Any, beside: Beside, options: Options, settled: Settled, progress: Progress | None = None
) -> tuple[Analysis, list[str]]:
    """Check and analyse the rows. Return the analysis, and notices of what was assumed.

    If the reader has `settled` the columns and the order, they are not doubted again.
    """
    table = checked(as_table(data, beside, options.counts, holidays=options.holidays), options)
    if options.negatives == "split":
        table = table.with_columns(shorts_in_use(table.values))
    analysis = Analysis(table, options, progress)
    return analysis, notices_of(analysis, settled)
