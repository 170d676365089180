"""A portfolio on real prices from the skfolio package. It is rebalanced each quarter, and once its target moves."""

import pandas as pd
from skfolio.datasets import load_sp500_dataset

from bocpd_dirichlet import detect

prices = load_sp500_dataset().loc["2016":"2018", ["JNJ", "JPM", "KO", "MSFT", "PG", "XOM"]]
quarters = []
for quarter, days in prices.groupby(prices.index.to_period("Q")):
    # From the third quarter of 2017, two points of XOM go to MSFT.
    target = [20, 15, 15, 22, 15, 13] if quarter >= pd.Period("2017Q3") else [20, 15, 15, 20, 15, 15]
    quarters.append(days / days.iloc[0] * target)

result = detect(pd.concat(quarters), prices=prices)
print(result)
result.to_html("portfolio.html")
