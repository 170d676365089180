"""Adams and MacKay's filter in plain NumPy, as a starting point for other likelihoods.

It gives the same answers as `RunLengthFilter(prior, max_runs=None)`, some thousands of times more slowly. To model
something else, replace the Boojum by any belief that has `log_predictive(row, method)` and `update(row)`.
"""

import numpy as np

from bocpd_dirichlet import Boojum

RECENT_ROWS = 10


def run_length_filter(rows, prior, hazard=1 / 250):
    """Yield each row's live probability, likeliest run length and log predictive density."""
    beliefs, log_posterior = [], np.empty(0)  # by run length, from 0
    for row in rows:
        # Each run goes on, or else ends, and then a new run begins from the prior.
        log_beginning = np.log(hazard) if beliefs else 0.0
        log_prior = np.append(log_beginning, log_posterior + np.log1p(-hazard))
        beliefs = [prior, *beliefs]

        # Bayes' rule weighs each run by how well it predicted the row.
        log_joint = log_prior + [belief.log_predictive(row, "laplace") for belief in beliefs]
        log_predictive = np.logaddexp.reduce(log_joint)
        log_posterior = log_joint - log_predictive
        beliefs = [belief.update(row) for belief in beliefs]

        recent = log_posterior[:-1][:RECENT_ROWS]  # the oldest run began with the series, which is no change
        yield np.exp(recent).sum(), log_posterior.argmax(), log_predictive


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    simulated = np.vstack([rng.dirichlet([50, 30, 20], 30), rng.dirichlet([25, 55, 20], 10)])
    prior = Boojum.from_observations([[0.5, 0.3, 0.2], [0.2, 0.4, 0.4]])
    for position, (probability, run_length, _) in enumerate(run_length_filter(simulated, prior)):
        if probability > 0.95:
            print(f"At row {position}, a regime began at row {position - run_length} (p = {probability:.2f}).")
            break
