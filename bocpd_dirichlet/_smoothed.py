"""What `RunLengthFilter.smooth` returns."""

from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ._filter.smoothing import smoothed
from ._input.table import Table
from ._notices import counted
from ._numerics.blocks import Array
from ._output.drawing import shown
from ._output.frames import labelled
from ._output.run_length_plot import draw_run_lengths

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NEGLIGIBLE = 1e-9  # a run that is less probable is left out of `run_lengths`


class Smoothed:
    """The plain filter's view of a whole series. Positions count its rows from 0.

    Attributes
    ----------
    probability : pandas.Series
        For each row, the probability that a regime begins there, given all the rows.
    changepoints : pandas.DataFrame
        The starts of the regimes in the likeliest segmentation, as `position` and `time`. The `probability` of each
        is that a regime begins within five rows of it.
    log_evidence : float
        The log density of all the rows under the model, for comparing priors and hazards.
    """

    def __init__(self, table: Table, steps: Array, posteriors: Array, hazards: Array) -> None:
        probability, positions, nearby = smoothed(steps, posteriors, hazards)
        self.probability = pd.Series(probability, table.labels, name="probability")
        self.changepoints = labelled({"position": positions, "probability": nearby}, table.labels)
        self.log_evidence = float(steps["log_predictive"].sum())
        self._table = replace(table, values=table.values.copy())  # the user may edit their data before plotting
        self._counts, self._posteriors = steps["count"].copy(), posteriors

    @cached_property
    def run_lengths(self) -> pd.DataFrame:
        """The `probability` of each `run_length` at each `position`, given the rows up to it, unless negligible."""
        is_run = np.arange(self._posteriors.shape[1]) < self._counts[:, None]
        kept = is_run & (self._posteriors["log_probability"] > np.log(_NEGLIGIBLE))
        positions, runs = np.nonzero(kept)[0], self._posteriors[kept]
        probability = np.exp(runs["log_probability"].astype(float))
        lengths = positions - runs["start"]
        return pd.DataFrame({"position": positions, "run_length": lengths, "probability": probability})

    def plot(self, *, title: str | None = None) -> "Figure":
        """Draw the shares with their changepoints, over the posterior of the run length.

        Parameters
        ----------
        title : str, optional
            A heading for the figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return shown(partial(self._draw, title))

    def _draw(self, title: str | None, figure: "Figure") -> None:
        changes = self.changepoints["position"].to_numpy()
        draw_run_lengths(figure, self._table, changes, self.run_lengths, self.probability.to_numpy(), title)

    def __repr__(self) -> str:
        headline = f"{counted(len(self.changepoints), 'changepoint')} in {counted(len(self.probability), 'row')}"
        return f"{headline}\n{self.changepoints.round({'probability': 3})}" if len(self.changepoints) else headline
