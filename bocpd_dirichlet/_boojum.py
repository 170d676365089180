"""The Boojum distribution, the Dirichlet's conjugate prior."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._numerics import normalizer

Floats = NDArray[np.float64]


def _log_shares(rows: ArrayLike, size: int | None = None) -> Floats:
    try:
        values = np.array(rows, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise ValueError("observations must be rows of numbers, all of one length") from None
    if values.ndim != 2 or len(values) == 0 or values.shape[1] < 2 or size not in (None, values.shape[1]):
        raise ValueError(f"each observation needs {size or 'two or more'} parts, but the shape given is {values.shape}")
    for row, column in np.argwhere(~(np.isfinite(values) & (values > 0)))[:1]:
        raise ValueError(
            f"row {row}, column {column}: {values[row, column]} is not a positive number."
            " A Boojum takes positive shares only; `detect` also takes zeros."
        )
    values /= values.max(axis=1, keepdims=True)
    return np.log(values / values.sum(axis=1, keepdims=True))


@dataclass(frozen=True, init=False, eq=False)
class Boojum:
    """The distribution p(alpha) = B(alpha)**-nu * exp(alpha . chi) / Z over a Dirichlet's parameters.

    It is the Dirichlet's conjugate prior, and with two parts the beta distribution's. It is immutable.

    Parameters
    ----------
    nu : float
        The number of observations that it is worth.
    chi : array_like
        For each part, the sum of the logs of its shares in those observations.

    Examples
    --------
    >>> boojum = Boojum.from_observations([[0.6, 0.4], [0.8, 0.2]])
    >>> boojum.nu, boojum.is_proper
    (2.0, True)
    """

    nu: float
    chi: Floats

    def __init__(self, nu: float, chi: ArrayLike) -> None:
        try:
            weight, sums = float(nu), np.array(chi, dtype=float)
        except (TypeError, ValueError):
            raise ValueError("nu must be a number, and chi a list of numbers") from None
        if sums.ndim != 1 or len(sums) < 2 or not (math.isfinite(weight) and np.isfinite(sums).all()):
            raise ValueError("nu must be finite, and chi must hold a finite number for each of two or more parts")
        object.__setattr__(self, "nu", weight)
        object.__setattr__(self, "chi", np.frombuffer(sums.tobytes()))  # read-only for good

    @classmethod
    def from_observations(cls, rows: ArrayLike) -> "Boojum":
        """Return the Boojum of some pseudo-observations.

        Parameters
        ----------
        rows : array_like
            A row of positive values for each. It is scaled to sum to one.

        Returns
        -------
        Boojum
            It is proper if at least two rows differ.

        Examples
        --------
        >>> boojum = Boojum.from_observations([[0.6, 0.4], [0.8, 0.2]])
        >>> boojum.chi.round(2)
        array([-0.73, -2.53])
        """
        logs = _log_shares(rows)
        return cls(len(logs), [math.fsum(column) for column in logs.T])

    def update(self, row: ArrayLike) -> "Boojum":
        """Return the posterior after one more observation.

        Parameters
        ----------
        row : array_like
            A positive value for each part. It is scaled to sum to one.

        Returns
        -------
        Boojum
            Its nu is greater by one, and its chi by the logs of the shares.

        Examples
        --------
        >>> boojum = Boojum.from_observations([[0.6, 0.4], [0.8, 0.2]])
        >>> boojum.update([0.7, 0.3]).nu
        3.0
        """
        return Boojum(self.nu + 1, self.chi + self._logs(row))

    @property
    def is_proper(self) -> bool:
        """Whether the density has a finite integral (Andreoli's three conditions)."""
        if self.nu <= -1 or (self.chi >= 0).any():
            return False
        # Identical observations sit exactly on the boundary, but for the rounding in chi.
        rounding = np.finfo(float).eps * (4 + self.nu / 4)
        return self.nu <= 0 or bool(math.fsum(np.exp(self.chi / self.nu)) < 1 - rounding)

    def mode(self) -> Floats:
        """Return the most probable alpha, by Newton's method.

        Returns
        -------
        numpy.ndarray
            A Dirichlet's parameters.

        Raises
        ------
        ValueError
            If the Boojum is improper, or its nu is not positive.

        Examples
        --------
        >>> boojum = Boojum.from_observations([[0.6, 0.4], [0.8, 0.2]])
        >>> boojum.mode().round(2)
        array([14.5 ,  6.21])
        """
        self._require_mode()
        return normalizer.mode_and_log_z(self.nu, self.chi)[0]

    def log_normalizer(self, method: Literal["exact", "laplace"] = "exact") -> float:
        """Return the log of the normalising constant Z.

        Parameters
        ----------
        method : {"exact", "laplace"}, default "exact"
            Whether it is integrated numerically, or approximated at the mode.

        Returns
        -------
        float
            The log of Z.

        Examples
        --------
        >>> boojum = Boojum.from_observations([[0.6, 0.4], [0.8, 0.2]])
        >>> abs(boojum.log_normalizer() - boojum.log_normalizer("laplace")) < 0.1
        True
        """
        if method == "exact":
            self._require_proper()
            return normalizer.integrate(self.nu, self.chi)
        if method == "laplace":
            self._require_mode()
            return normalizer.laplace(self.nu, self.chi)
        raise ValueError(f"method must be 'exact' or 'laplace', not {method!r}")

    def log_predictive(self, x: ArrayLike, method: Literal["map", "laplace", "exact"] = "map") -> float:
        """Return the log density of the next observation.

        Parameters
        ----------
        x : array_like
            A positive value for each part. It is scaled to sum to one.
        method : {"map", "laplace", "exact"}, default "map"
            The Dirichlet at the mode, or the ratio of two normalising constants that are found in this way.

        Returns
        -------
        float
            The log density.

        Examples
        --------
        >>> boojum = Boojum.from_observations([[0.6, 0.4], [0.8, 0.2]])
        >>> boojum.log_predictive([0.7, 0.3]) > boojum.log_predictive([0.3, 0.7])
        True
        """
        logs = self._logs(x)
        if method == "map":
            alpha = self.mode()
            return float(math.lgamma(alpha.sum()) - sum(map(math.lgamma, alpha)) + (alpha - 1) @ logs)
        if method not in ("laplace", "exact"):
            raise ValueError(f"method must be 'map', 'laplace' or 'exact', not {method!r}")
        before = self.log_normalizer(method)
        return float(self.update(x).log_normalizer(method) - before - logs.sum())

    def _logs(self, row: ArrayLike) -> Floats:
        logs = _log_shares(row, len(self.chi))
        if len(logs) != 1:
            raise ValueError(f"give one observation at a time, not {len(logs)}")
        return logs[0]

    def _require_proper(self) -> None:
        if not self.is_proper:
            raise ValueError(
                "this Boojum is improper: it needs two or more distinct pseudo-observations, or in terms of"
                " (nu, chi): every chi < 0, nu > -1, and sum(exp(chi / nu)) < 1 if nu > 0"
            )

    def _require_mode(self) -> None:
        self._require_proper()
        if self.nu <= 0:
            raise ValueError(
                "a Boojum with nu <= 0 has no mode: add two or more distinct pseudo-observations, or use method='exact'"
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Boojum) and self.nu == other.nu and np.array_equal(self.chi, other.chi)

    def __hash__(self) -> int:
        return hash((self.nu, *self.chi))

    def __reduce__(self) -> tuple[type, tuple[float, list[float]]]:
        return Boojum, (self.nu, self.chi.tolist())
