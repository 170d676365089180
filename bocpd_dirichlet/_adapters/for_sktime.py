"""`detect` as a detector of sktime."""

from typing import Any, ClassVar

import pandas as pd
from sktime.detection.base import BaseDetector

from .._detect import detect


class SktimeDetector(BaseDetector):
    """Find the changes of a mix, as a change point detector of sktime.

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
    >>> import pandas as pd
    >>> from bocpd_dirichlet.adapters import SktimeDetector
    >>> SktimeDetector().fit_predict(pd.DataFrame([[60, 40]] * 20 + [[70, 30]] * 20))["ilocs"].tolist()
    [20]
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "bocpd-dirichlet developers",
        "maintainers": "bocpd-dirichlet developers",
        "task": "change_point_detection",
        "learning_type": "unsupervised",
        "capability:multivariate": True,
        "capability:missing_values": True,
        "fit_is_empty": True,
    }

    def __init__(self, counts: bool = False, min_shift: float = 0.0, options: dict[str, Any] | None = None) -> None:
        self.counts, self.min_shift, self.options = counts, min_shift, options
        super().__init__()

    def _predict(self, X: pd.DataFrame) -> pd.DataFrame:
        keywords: dict[str, Any] = {"counts": self.counts, "min_shift": self.min_shift} | (self.options or {})
        rows: Any = (X := pd.DataFrame(X))  # sktime may pass a Series
        if X.shape[1] == 1:  # it is one share of two or, if it is split, a long side and a short one
            rows = X.assign(nothing=0.0) if keywords.get("negatives") == "split" else X.iloc[:, 0]
        result = detect(rows, **keywords)
        return pd.DataFrame({"ilocs": result.changepoints["position"].to_numpy()})

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's own checks use. Their rows have negative values, which are split.

        Parameters
        ----------
        parameter_set
            Ignored.

        Returns
        -------
        list
            A dict of keywords for each instance.
        """
        return [{"options": {"negatives": "split"}}, {"min_shift": 0.05, "options": {"negatives": "split", "drift": 0}}]
