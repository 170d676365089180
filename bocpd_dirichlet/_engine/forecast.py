"""What a live filter expects of rows that have not come."""

import numpy as np

from .._decide.alarms import SHARES
from .._decide.band import Band, angles, expected_of
from .._filter.bank import PATIENCE, moments
from .._filter.options import Settings
from .._numerics.blocks import Array
from .._preprocess.observations import Observations
from .._preprocess.prices import KEPT, carried
from .._preprocess.regression import ROWS
from .._preprocess.rows import Rows, empty_rows
from .._preprocess.seasons import design
from .filter import Filter
from .live import Live
from .opening import LEAST_ROWS


def _opened(rows: Rows, settings: Settings) -> Filter:
    """Return a filter on fewer rows than a live one waits for."""
    run = Filter(settings, rows.shares.shape[1])
    for read in run.observed(rows, len(rows.totals)):
        run.advance(read)
    return run


def _expect(run: Filter, row: Rows) -> Observations | None:
    """Return the row as a copy of the filter takes it in, or None if it tells nothing."""
    run = run.copy()
    run.reader.state["leaping"] = 0.0  # or a row like the last would pass for one that was filled forward
    if (read := next(run.observed(row, 0), None)) is not None and run.posterior.count:
        run.advance(read)
        return read
    return None


def expect_first_rows(band: Band, rows: Rows, settings: Settings) -> None:
    """Fill in the band for the rows that open a series, which a live filter takes in all together."""
    for count in range(LEAST_ROWS, len(rows.totals)):
        row = rows.take(slice(count, count + 1))
        if np.isnan(band.means[row.positions]).all() and (
            read := _expect(_opened(rows.take(slice(count)), settings), row)
        ):
            band.put(row.positions, expected_of(read))


def _like_the_last(live: Live, run: Filter, day: float) -> Rows:
    """Return a next row of the usual size, at the last prices."""
    row = empty_rows(1, len(live.active_set.parts), priced=bool(run.reader.holdings.any()))
    shares, prices, sampling = run.reader.parts["last"], run.reader.holdings[1], run.noise.state["sampling"][0]
    if live.settings.sourced:  # a part that no source has given lately has left
        asked = np.vstack([live.recent.rows[-PATIENCE:, SHARES:], live.held.shares[:, live.active_set.parts]]) > 0
        shares = np.where(asked.any(axis=0), shares, np.nan)
    row.shares[0], row.totals[0], row.days[0], row.positions[0] = shares, 1 / (sampling or 1.0), day, live.position
    row.prices[0] = np.where(prices > 0, prices, np.nan)[: row.prices.shape[1]]
    return row


def _between_sources(shares: Array, house_effects: Array, rows: Array) -> Array:
    """Return the variance that the next row has from its source, in a band's units."""
    misses = angles(carried(shares, house_effects)) - angles(shares)
    return np.asarray(np.average(misses**2, axis=0, weights=rows + 1e-9))


def forecast(live: Live, days: Array) -> Band:
    """Return the band for the next rows, at these times, if nothing changes. Their sources and prices are not known."""
    if not live.filter.posterior.count and len(live.held.totals) < LEAST_ROWS:
        raise ValueError(f"a forecast needs at least {LEAST_ROWS} rows that are not blank: give more rows")
    run = live.filter if live.filter.posterior.count else _opened(live.held, live.settings)
    if (first := _expect(run, _like_the_last(live, run, days[0]))) is None:
        raise ValueError("a forecast needs two parts in the recent rows: give more rows")
    bank, fit, steps = run.posterior.bank, run.regression, np.arange(1, len(days) + 1)
    read, unknown = first.take(np.zeros(len(days), int)), np.zeros((len(days), len(live.active_set.parts)))
    if fit is not None:
        seasons = design(fit.terms, days, live.position + steps - 1)
        weights, house_effects = np.split(fit.weights, [seasons.shape[1]])
        read.cells["growth"] *= np.exp((seasons - seasons[0]) @ weights - house_effects[:1].sum(axis=0))
        if len(house_effects):
            read.facts["sampling"] = read.facts["usual_sampling"]
            unknown += _between_sources(first.cells["expected"][0], house_effects, fit.sources[:, ROWS])
    if first.facts["market"][0]:
        unknown += np.outer(steps, run.reader.volatility) / (1 - KEPT ** run.reader.market[0])
    for step, row, fact in zip(steps.tolist(), *read, strict=True):
        moments(bank, row, fact, step - 1 + fact["elapsed"])
    untuned = read.cells["expected"].copy()
    assert run.tuning is not None
    for step in range(len(days)):
        run.tuning.copy().take(read.take(slice(step, step + 1)))
    # The hints tell of the next row. Later ones keep its correction, in proportion.
    read.cells["expected"] = untuned * (read.cells["expected"][0] / (untuned[0] + 1e-300))
    band = expected_of(read)
    means, errors = np.nan_to_num(band.means), np.sqrt(band.errors**2 + unknown)
    return Band(live.active_set.spread(means), live.active_set.spread(errors))
