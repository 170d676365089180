"""What `detect` returns."""

from os import PathLike
from typing import TYPE_CHECKING

from ._output.findings import Findings
from ._output.plot import notebook_figure
from ._output.report import report, summary
from ._state.atomic import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(Findings):
    """The changes in one series. Print it, plot it, or read its tables. Positions count input rows from 0."""

    def _repr_html_(self) -> str:
        return summary(self)

    def plot(self) -> "Figure":
        """A Matplotlib figure of the shares, the changes and the probabilities behind them."""
        return notebook_figure(self)

    def to_html(self, path: str | PathLike[str] | None = None) -> str | None:
        """Write a self-contained report to `path`, or return it if there is none."""
        if path is None:
            return report(self)
        write_atomically(path, report(self).encode())
        return None
