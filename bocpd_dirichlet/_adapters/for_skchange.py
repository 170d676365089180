"""`detect` as an estimator of skchange, and so of scikit-learn."""

from typing import Any, Self

import numpy as np
import pandas as pd
from skchange.detectors import BaseChangeDetector
from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data

from .._detect import detect
from .._input.options import Options
from .._numerics.blocks import Array


class SkchangeDetector(BaseChangeDetector):
    """Find the changes of a mix, as a detector of skchange. It can end a scikit-learn pipeline.

    Parameters
    ----------
    counts
        Whether the rows are counts, whose totals say how much they weigh.
    min_shift
        The least fraction of the whole that a change must move.
    options
        A dict of any other keywords of `detect`.

    Examples
    --------
    >>> from bocpd_dirichlet.adapters import SkchangeDetector
    >>> SkchangeDetector().fit_predict([[60, 40]] * 20 + [[70, 30]] * 20)
    array([20])
    """

    def __init__(self, counts: bool = False, min_shift: float = 0.0, options: dict[str, Any] | None = None) -> None:
        self.counts, self.min_shift, self.options = counts, min_shift, options

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = tags.input_tags.allow_nan = True
        return tags

    def _keywords(self) -> dict[str, Any]:
        return {"counts": self.counts, "min_shift": self.min_shift} | (self.options or {})

    def _rows(self, X: Any, reset: bool) -> Any:
        """Return the checked rows. A DataFrame keeps its times and its names, and one column is one share of two."""
        values = validate_data(self, X, reset=reset, dtype=float, ensure_all_finite="allow-nan")
        if Options.from_keywords(self._keywords()).negatives == "error":
            check_non_negative(np.nan_to_num(values), type(self).__name__)
        rows = pd.DataFrame(values, X.index, X.columns) if isinstance(X, pd.DataFrame) else pd.DataFrame(values)
        return rows.iloc[:, 0] if rows.shape[1] == 1 else rows

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the rows and the options. Nothing is learnt, since `predict` learns from the rows that it is given.

        Parameters
        ----------
        X
            A row per time and a column per part.
        y
            Ignored.

        Returns
        -------
        SkchangeDetector
            This detector.
        """
        self._rows(X, reset=True)
        return self

    def predict(self, X: Any) -> Array:
        """Return the position of the first row after each change.

        Parameters
        ----------
        X
            A row per time, and the columns that `fit` was given.

        Returns
        -------
        numpy.ndarray
            The positions, in order.
        """
        check_is_fitted(self)
        return np.array(detect(self._rows(X, reset=False), **self._keywords()).changepoints["position"])
