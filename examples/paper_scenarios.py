"""The five scenarios of Thommen (arXiv 2107.03183): the exact predictive beside its two approximations.

The paper's own vectors are not available, so these pseudo-observations are ours.
"""

import matplotlib.pyplot as plt
import numpy as np

from bocpd_dirichlet import Boojum

CLOSE, DISTANT, ALONE = [[0.6, 0.4], [0.8, 0.2]], [[0.45, 0.55], [0.95, 0.05]], [[0.7, 0.3]]
SCENARIOS = {
    "two close": CLOSE,
    "each five times": CLOSE * 5,
    "two distant": DISTANT,
    "one alone": ALONE,
    "that one ten times": ALONE * 10,
}

# Evenly spaced in the log-odds, which reaches far into the tails.
log_odds = np.linspace(-10, 10, 61)
shares = 1 / (1 + np.exp(-log_odds))
widths = shares * (1 - shares) * (log_odds[1] - log_odds[0])

figure, panels = plt.subplots(1, 5, figsize=(14, 3), layout="constrained", sharey=True)
figure.suptitle("Predictive density of the first share (our pseudo-observations, not the paper's)")
for axes, (name, rows) in zip(panels, SCENARIOS.items(), strict=True):
    boojum = Boojum.from_observations(rows)
    axes.set(title=name, xlim=(0, 1), ylim=(-0.2, 7))
    axes.plot([row[0] for row in rows], np.zeros(len(rows)), "k^")
    if not boojum.is_proper:
        print(f"{name}: improper")
        axes.text(0.5, 0.5, "improper:\nno predictive", ha="center", transform=axes.transAxes)
        continue
    logs = {
        method: np.array([boojum.log_predictive([share, 1 - share], method) for share in shares])
        for method in ("exact", "laplace", "map")
    }
    axes.plot(shares, np.exp(logs["exact"]), color="0.7", linewidth=4, label="exact")
    for method in "laplace", "map":
        # The Laplace predictive does not quite integrate to one, so compare it normalised.
        exact, approximate = (logs[key] - np.log(widths @ np.exp(logs[key])) for key in ("exact", method))
        divergence = widths @ (np.exp(exact) * (exact - approximate))
        print(f"{name}: KL(exact || {method}) = {divergence:.1e}")
        axes.plot(shares, np.exp(logs[method]), "--", label=f"{method}, KL {divergence:.1e}")
    axes.legend(fontsize=8, loc="upper left")
figure.savefig("paper_scenarios.png", dpi=110)
