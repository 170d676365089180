"""The simulated portfolio behind `bocpd-dirichlet demo`."""

import numpy as np
import pandas as pd

_HOLDINGS = ["US stocks", "World stocks", "Bonds", "Gold", "Cash"]
_VOLATILITY = [0.009, 0.010, 0.003, 0.008, 0.0001]
_START = [0.38, 0.22, 0.28, 0.06, 0.06]
REALLOCATIONS = {
    190: [-0.12, 0, 0.12, 0, 0],
    410: [0, -0.08, 0, 0.08, 0],
    600: [0.13, 0, -0.10, 0, -0.03],
}
REBALANCE = 380


def simulated_portfolio() -> pd.DataFrame:
    """Return three years of daily weights that drift with heavy-tailed returns between the reallocations."""
    days = pd.bdate_range("2022-01-03", periods=780, name="date")
    returns = np.random.default_rng(0).standard_t(5, (len(days), len(_HOLDINGS))) * _VOLATILITY
    weights, held, began = np.empty_like(returns), np.array(_START), 0
    for day, growth in enumerate(np.exp(returns)):
        held = held * growth / (held @ growth) + REALLOCATIONS.get(day, 0)
        weights[day] = held = weights[began] if day == REBALANCE else held
        began = day if day in REALLOCATIONS else began
    return pd.DataFrame(weights, index=days, columns=_HOLDINGS)
