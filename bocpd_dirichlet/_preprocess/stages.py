"""The stages that turn rows into observations. Each holds its whole state in arrays, and sees each row once."""

from collections.abc import Sequence
from functools import cache
from typing import Self

import numpy as np

from .._numerics.arrays import copied, grown, with_parts
from .._numerics.blocks import Array
from .._numerics.jit import call
from . import noise, reading, rebalances, regression
from .observations import LARGE_RATIO, LEAST_VARIANCE, Observations, empty_observations
from .prices import add_fading, carried, growth
from .regression import BLOCK, LEAST, LIKE, MEMORY, PRIOR, READY, SHORT, SLOW
from .rows import ANYWHERE, Rows
from .seasons import CYCLES_REMEMBERED, Term, design, rows_needed

FIRST_ROWS, MOST_AT_ONCE = noise.STEPS, 1024  # the most rows that open a series, and that are observed at once
_CELLS_AT_ONCE = 100_000
MOST_SOURCES = 160  # later ones get no house effect of their own
_HOUSE_VARIANCE = 0.5  # the least prior variance of a house effect, over that of the noise
_SOURCE_MEMORY, _FORGOTTEN = 1000.0, 0.2  # rows; and how many a source's own must still be worth
_SOLD_OUT = -10.0  # the log of what is left
_ODD_LOTS = 3e-6  # the squared length of a move that is too small to be a trade
_UNDONE = 0.5  # of a vote for the prices, where a routine trade undid them; one row against them outweighs it
_WILD_DAY = 4.0  # times a usual day's variance


@cache
def rows_at_once(width: int) -> int:
    """Return the number of rows of so many parts that are observed at once."""
    return min(max(_CELLS_AT_ONCE // width, FIRST_ROWS), MOST_AT_ONCE)


class Stage:
    """`BY_PART` names the arrays whose last axis runs over the parts, and `OTHERS` the rest."""

    BY_PART: tuple[str, ...] = ()
    OTHERS: tuple[str, ...] = ()

    def copy(self) -> Self:
        return copied(self, self.BY_PART + self.OTHERS)

    def arrays(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in self.BY_PART + self.OTHERS}

    def hold(self, places: Array, width: int) -> None:
        """Keep the parts at these places, out of `width`. A place of -1 is a part that was zero until now."""
        for name in self.BY_PART:
            setattr(self, name, with_parts(getattr(self, name), places, width))


class Reader(Stage):
    BY_PART, OTHERS = ("parts", "holdings", "volatility"), ("state", "market")

    def __init__(self, width: int, counts: bool, every_row: bool = False) -> None:
        self.counts, self.every_row = counts, every_row
        self.state, self.parts = np.zeros(1, reading.READER), np.zeros(width, reading.READER_PART)
        self.holdings = np.zeros((4, width))  # the last shares and prices, whether ever quoted, and the growth so far
        self.volatility = np.zeros(width)  # each part's squared price moves, in arcsine root shares, fading
        self.market = np.zeros(3)  # rows; on how many more the prices helped than harmed; the sum of their moves

    def read(self, rows: Rows) -> tuple[Observations, Array]:
        """Return the observations, and which rows they are."""
        read, kept = empty_observations(*rows.shares.shape), np.empty(len(rows.totals), np.int64)
        count = call(reading.read, self.state, self.parts, self.counts, self.every_row, rows, *read, kept)
        if count < len(kept):
            read, kept = read.take(slice(count)), kept[:count]
        if rows.prices.shape[1]:
            offsets, market, slack = self._priced(rows)
            market = market[kept, 0] + market[kept, 1] / read.facts["elapsed"]
            read.cells["offset"] = read.cells["anchor"] = offsets[kept]
            read.facts["market"] = market
            read.facts["slack"] += slack[kept]
        return read, kept

    def _priced(self, rows: Rows) -> tuple[Array, Array, Array]:
        """Return the growth so far, the variance of a row's price moves, and the slack.

        Prices count while they help.
        """
        last_shares, last_prices, quoted, grown = self.holdings
        shares = np.vstack([last_shares, np.nan_to_num(rows.shares)])
        prices = np.vstack([np.where(last_prices > 0, last_prices, np.nan), rows.prices])
        quoted = np.logical_or.accumulate(np.vstack([quoted > 0, ~np.isnan(rows.prices)]))
        logs, unpriced = growth(shares, prices, quoted)
        earlier, later = shares[:-1], shares[1:]
        earlier = np.where(earlier.any(axis=1, keepdims=True), earlier, later)
        roots = np.sqrt([earlier, carried(earlier, logs), later])
        if (ordinary := rows.slack >= ANYWHERE).any():  # carried as prices are, such a move teaches nothing of trades
            with np.errstate(divide="ignore", invalid="ignore"):
                logs = np.where(ordinary[:, None] & (earlier > 0), np.maximum(np.log(later / earlier), _SOLD_OUT), logs)
        by_prices, traded, moved = (4 * ((roots[i] - roots[j]) ** 2).sum(axis=1) for i, j in ((0, 1), (1, 2), (0, 2)))
        add_fading(self.volatility, np.diff(np.arcsin(np.minimum(roots[:2], 1.0)), axis=0)[0] ** 2)
        dimensions = np.maximum((later > 0).sum(axis=1) - 1, 1)
        votes = np.sign(moved - traded * ~ordinary)
        votes[ordinary & (votes == 0)] = _UNDONE
        steps = np.column_stack([by_prices > 0, votes, by_prices / dimensions])
        sums = np.cumsum(np.vstack([self.market, steps]), axis=0)[1:]
        helps = sums[:, 1] >= 0
        offsets = np.cumsum(np.vstack([grown, logs * helps[:, None]]), axis=0)[1:]
        self.market, self.holdings = sums[-1], np.array([later[-1], np.nan_to_num(prices[-1]), quoted[-1], offsets[-1]])
        market = helps * sums[:, 2] / np.maximum(sums[:, 0], 1)
        return (
            offsets,
            np.column_stack([market, helps * steps[:, 2]]),
            helps * _ODD_LOTS / dimensions + unpriced * _WILD_DAY * market,
        )


class Regression(Stage):
    """Its columns are those of the terms, and then one for each source."""

    BY_PART, OTHERS = ("parts", "products", "weights", "sources"), ("state", "columns", "squares", "covariance")

    def __init__(self, width: int, terms: Sequence[Term], step: float, sourced: bool) -> None:
        self.terms, self.step, self.sourced = tuple(terms), step, sourced
        self.state, self.parts = np.zeros(1, regression.REGRESSION), np.zeros((regression.PART_FIELDS, width))
        self.state["gain"], self.state["variance"] = regression.FIRST_GAIN, LEAST_VARIANCE
        size, first = sum(term.width for term in terms), 0
        self.columns = np.zeros((regression.COLUMN_FIELDS, size))
        for term in terms:
            own = self.columns[:, first : first + term.width]
            daily = terms[0].cycle == "day" and (term.weekend or not term.waves) and not term.knots
            own[BLOCK], own[LIKE], own[READY] = first, 0 if daily else -1, rows_needed(term, step)
            own[SHORT] = term.cycle in ("day", "week") and not daily  # a weekend is expected before it is seen
            period = term.period if term.cycle == "rows" else term.period / (step or term.period)
            own[MEMORY] = CYCLES_REMEMBERED[term.cycle] * period
            own[SLOW] = period > 30 and term.cycle in ("year", "rows")
            first += term.width
        self.squares, self.covariance = np.zeros((2, size, size))
        self.products, self.weights = np.zeros((2, size, width))
        self.sources = np.zeros((0, regression.SOURCE_FIELDS + width))

    def add_sources(self, count: int) -> None:
        """Make room for this many sources in all. It changes no result, whenever it is done."""
        if (more := min(count, MOST_SOURCES + 1) - len(self.sources)) <= 0:
            return
        size, first = self.columns.shape[1], self.columns.shape[1] - len(self.sources)
        added = np.zeros((regression.COLUMN_FIELDS, more))
        added[[BLOCK, LEAST, LIKE, MEMORY]] = np.array([[first, _HOUSE_VARIANCE, -1, _SOURCE_MEMORY]]).T
        added[PRIOR] = self.columns[PRIOR, first] if len(self.sources) else 4 * _HOUSE_VARIANCE
        self.columns = np.hstack([self.columns, added])
        self.squares, self.covariance = grown(self.squares, more, more), grown(self.covariance, more, more)
        self.covariance[size:, size : size + more] = np.diag(np.sqrt(added[PRIOR]) * np.sqrt(added[PRIOR]))
        self.products, self.weights, self.sources = (
            grown(array, more, 0) for array in (self.products, self.weights, self.sources)
        )

    def forget_sources(self) -> Array:
        """Drop those whose rows have been all but forgotten, and return which are kept."""
        size, count = self.columns.shape[1], len(self.sources)
        kept = np.diagonal(self.squares)[size - count :] >= _FORGOTTEN
        if kept.all() or not kept.any():
            return np.ones(count, bool)
        columns = np.append(np.ones(size - count, bool), kept)
        squares = np.triu(self.squares[:, :size])  # between fits, only this half is kept up
        self.products -= (squares + squares.T)[:, ~columns] @ self.weights[~columns]
        self.squares, self.covariance = (each[np.ix_(columns, columns)] for each in (self.squares, self.covariance))
        self.products, self.weights, self.sources = self.products[columns], self.weights[columns], self.sources[kept]
        self.columns = self.columns.compress(columns, axis=1)
        return kept

    def design(self, rows: Rows) -> tuple[Array, Array]:
        """Return the rows' columns, and their sources' numbers. Sources beyond the most are taken for one."""
        columns, numbers = design(self.terms, rows.days, rows.positions), np.minimum(rows.sources, MOST_SOURCES)
        if self.sourced:
            self.add_sources(int(numbers.max(initial=0)) + 1)
            columns = np.hstack([columns, numbers[:, None] == np.arange(len(self.sources))])
        return columns, numbers

    def _sums(self) -> tuple[Array, ...]:
        return self.state, self.parts, self.columns, self.squares, self.products, self.weights, self.covariance

    def _work(self) -> Array:
        return np.zeros((5, max(self.weights.shape)))

    def take(self, rows: Rows, read: Observations, learning: bool = True) -> Array:
        """Give the observations their offsets, and return their standardised residuals.

        Unless `learning`, the weights are held until `settle`.
        """
        columns, numbers = self.design(rows)
        residuals, given = np.empty(rows.shares.shape), (columns, numbers, learning, *read)
        regression.regress(*self._sums(), self.sources, *given, residuals, self._work())
        return residuals

    def mean_variance(self) -> float:
        """Return the variance of the residuals of all rows so far."""
        return max(float(self.state["squares"][0] / self.state["rows"][0]), LEAST_VARIANCE)

    def settle(self) -> None:
        regression.settle(*self._sums(), self._work())


class NoiseStage(Stage):
    """It gives each observation its parts' weights, and the factor that moves them together."""

    BY_PART, OTHERS = ("parts", "ring"), ("state",)

    def __init__(self, width: int, counts: bool, polled: bool) -> None:
        self.counts, self.polled, self.state = counts, polled, np.zeros(1, noise.NOISE)
        self.parts, self.ring = np.zeros(width, noise.NOISE_PART), np.zeros((noise.STEPS, width), noise.STEP)
        self._scratch = noise.scratch_for(width)

    def hold(self, places: Array, width: int) -> None:
        super().hold(places, width)
        self._scratch = noise.scratch_for(len(places))
        self.parts["given"][places < 0], self.parts["motion"][places < 0] = self.state["rows"], noise.STILLEST

    def findings(self) -> tuple[bool, bool]:
        """Return whether the parts now differ notably in noise, and whether they share a factor."""
        variances = np.maximum(self.parts["variance"][self.parts["last"] > 0], self.state["sampling"])
        return bool(variances.max() > LARGE_RATIO * variances.min()), bool(self.state["factor"][0])

    def take(self, read: Observations, first_rows: int) -> None:
        """Describe the noise of each observation. If a series opens here, it learns from its `first_rows` first."""
        arrays = noise.Noise(self.state, self.parts, self.ring, *self._scratch)
        call(noise.learn_noise, arrays, self.counts, self.polled, first_rows, *read)


class Rebalances(Stage):
    """It marks the observations that only return to a target."""

    BY_PART, OTHERS = ("roots", "jumps"), ("landings",)

    def __init__(self, width: int) -> None:
        self.landings = np.zeros(rebalances.LANDINGS, rebalances.LANDING)
        self.roots, self.jumps = np.zeros((2, rebalances.LANDINGS, width))

    def take(self, read: Observations) -> None:
        """Mark the rebalances among these observations."""
        call(rebalances.find_rebalances, self.landings, self.roots, self.jumps, *read)
