"""What `detect` returns."""

from dataclasses import replace
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any, overload

from ._input.options import Options
from ._input.prices import with_ledger
from ._input.rows import Table
from ._output.analysis import Analysis
from ._output.drawing import shown
from ._output.findings import Findings
from ._output.plot import View, draw
from ._output.report import report, summary
from ._output.story import Story
from ._state.atomic import write_atomically
from ._state.old_pickles import Shell, stand_in_for_gone_modules

if TYPE_CHECKING:
    from matplotlib.figure import Figure

stand_in_for_gone_modules(__package__)
_PICKLE_VERSION = 4  # it rises whenever the arrays behind a result change their form


class Result(Findings):
    """The changes in one series, as `detect` returns them. Print it, plot it, or read its tables.

    Positions count the input's rows from 0, and beside each column of them stands one of their times. `alarms`,
    `live_probability`, `expected` and `forecast` take a second pass over the rows, which is made on first use, and
    `run_lengths` takes another.

    Attributes
    ----------
    notices : tuple of str
        What was assumed about the data.
    log_evidence : float
        The sum of the rows' approximate log predictive densities, given the seasons and the house effects of hindsight.

    Examples
    --------
    >>> from bocpd_dirichlet import detect
    >>> result = detect([[60, 40]] * 20 + [[70, 30]] * 20)
    >>> result.changepoints["position"].tolist()
    [20]
    """

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_version": _PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Take on a pickled state. The rows of one from an earlier release are analysed again."""
        if state.get("_version") == _PICKLE_VERSION:
            vars(self).update(state)
        elif isinstance(state["_table"], Shell):  # release 0.1
            options = Options(**vars(state["_options"]))
            super().__init__(Analysis(Table(**vars(state["_table"])), options), state["notices"])
        else:
            table = state["_table"]
            if "unasked" not in vars(table):  # release 0.2
                table = replace(table, unasked=None if table.sources is None else table.missing)
            options = state["_analysis"].options
            if table.prices is not None:
                table = with_ledger(replace(table, book=None), options.negatives)
            super().__init__(Analysis(table, options), state["notices"], state.get("_title"))

    def __repr__(self) -> str:
        return str(Story(self, self._analysis))

    def _repr_html_(self) -> str:
        return summary(Story(self, self._analysis))

    def plot(
        self, *, start: Any = None, end: Any = None, parts: Any = None, title: str | None = None, details: bool = False
    ) -> "Figure":
        """Draw the changes, and each part on a scale of its own.

        Parameters
        ----------
        start, end : optional
            The first and the last time to draw.
        parts : list, optional
            The parts to draw. By default they are all drawn, or of many, the largest and those that moved most.
        title : str, optional
            A heading for the figure.
        details : bool, default False
            Whether to add the probabilities and the run lengths.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.

        Examples
        --------
        >>> from bocpd_dirichlet import detect
        >>> result = detect([[60, 40]] * 20 + [[70, 30]] * 20)
        >>> figure = result.plot(start=10, details=True)
        """
        return shown(partial(draw, Story(self, self._analysis), View(start, end, parts, title, bool(details))))

    @overload
    def to_html(self, path: None = None, *, title: str | None = None) -> str: ...
    @overload
    def to_html(self, path: str | PathLike[str], *, title: str | None = None) -> None: ...
    def to_html(self, path: str | PathLike[str] | None = None, *, title: str | None = None) -> str | None:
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
        >>> from bocpd_dirichlet import detect
        >>> result = detect([[60, 40]] * 20 + [[70, 30]] * 20)
        >>> "the mix changed once" in result.to_html()
        True
        """
        page = report(Story(self, self._analysis), title or self._title)
        if path is not None:
            write_atomically(path, page.encode())
        return page if path is None else None
