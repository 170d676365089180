"""The product and its peers behind one call: a Case in, the rows of its changes out.

Peers get isometric log-ratios, whitened by the covariance of successive differences.
"""

import numpy as np
from scipy.linalg import helmert


def whitened(case, rows=None):
    values = case.values + 0.5 if case.counts else case.values
    values = np.where(values > 0, values, values[values > 0].min() / 2)
    ratios = np.log(values) @ helmert(values.shape[1]).T
    steps = np.diff(ratios[:rows], axis=0)
    variances, axes = np.linalg.eigh(steps.T @ steps / (2 * len(steps)))
    return (ratios - ratios[:rows].mean(axis=0)) @ (axes / np.sqrt(np.maximum(variances, 1e-12)))


def _detect(case):
    from bocpd_dirichlet import detect

    return detect(case.values, counts=case.counts)


def product(case):
    return _detect(case).changepoints["position"].tolist()


def ruptures_mean(case):
    from ruptures import KernelCPD

    data = whitened(case)
    return KernelCPD("linear").fit(data).predict(pen=(data.shape[1] + 1) * np.log(len(data)))[:-1]


def ruptures_rbf(case):
    from ruptures import KernelCPD

    return KernelCPD("rbf").fit(whitened(case)).predict(pen=5.0)[:-1]


def skchange_gaussian(case):
    from skchange.detectors import PELT
    from skchange.interval_scorers import MultivariateGaussianCost

    return list(PELT(cost=MultivariateGaussianCost()).fit_predict(whitened(case)))


def rbeast(case):
    """BEAST on each log-ratio, with the period given. Changes of its trend over 0.8 are pooled."""
    from Rbeast import beast

    season = {"season": "harmonic", "period": case.period} if case.period else {"season": "none"}
    quiet, found = {"quiet": True, "print_param": False, "print_progress": False, "mcmc_seed": 1}, []
    for ratio in whitened(case).T:
        trend = beast(ratio, tcp_minmax=[0, 15], **season, **quiet).trend
        found += [round(float(row)) - 1 for row, chance in zip(trend.cp, trend.cpPr, strict=True) if chance > 0.8]
    found.sort()
    return [row for place, row in enumerate(found) if not place or row - found[place - 1] > 5]


def product_alarms(case):
    return _detect(case).alarms["raised_position"].tolist()


def gaussian_bocpd_alarms(case):
    """Alarms when the likeliest regime start moves on by over ten rows."""
    from changepoint import Bocpd, NormalInvWishart

    data = whitened(case, rows=60)
    size = data.shape[1]
    model = Bocpd(NormalInvWishart(np.zeros(size), 1.0, size + 2, np.eye(size)), 250.0)
    alarms, last = [], 0
    for row, point in enumerate(data):
        start = row + 1 - int(np.argmax(model.step(point)))
        if last + 10 < start <= row:
            alarms.append(row)
            last = start
    return alarms


def focus_alarms(case):
    """FOCuS, restarted after each alarm."""
    from changepoint_online import Focus, Gaussian, MDFocus, MDGaussian, get_2d_pruning_dimentions

    data = whitened(case, rows=60)
    size = data.shape[1]
    pruning = get_2d_pruning_dimentions(size) if size > 4 else None

    def start():
        return Focus(Gaussian()) if size == 1 else MDFocus(MDGaussian(), pruning_dimensions=pruning)

    model, alarms = start(), []
    for row, point in enumerate(data):
        model.update(point[0] if size == 1 else point)
        if model.statistic() >= (12.5 if size == 1 else 22 + 2.5 * size):
            alarms.append(row)
            model = start()
    return alarms


HINDSIGHT = [product, ruptures_mean, ruptures_rbf, skchange_gaussian]
LIVE = [product_alarms, gaussian_bocpd_alarms, focus_alarms]
