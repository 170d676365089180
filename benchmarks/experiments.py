"""Does a fall in one arm of an A/B test raise an alarm, and is a quiet test quiet? The tests are simulated.

python -m benchmarks.experiments [--first-seed N] [--designs N] [--missed]

`needed` is the number of rows after which a test that knew the date would have 40 nats of evidence for the fall.

alarmed   an alarm for that arm's fall within twice the needed rows
delay     the median rows until it, over the needed rows
quiet     the share of fortnights without any fall in which any arm had an alarm for its lift

The CUSUMs sum each row's standardised score for the arm's share of the conversions, given the row's traffic. They
learn each lift from the first four days. Each has the threshold that gives it our rate of false alarms on these very
fortnights. The first looks both ways, as we do. The second is told that the lift falls, and by how much.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

from bocpd_dirichlet import detect_many

from .experiment_designs import ARMS, experiment

LEARNING_ROWS = 96
ALLOWANCES = 0.25, 0.5, 1.0, 2.0  # in standard deviations of a row; the best one is reported
QUIET_SEEDS = 1_000_000  # added to the seeds, for the fortnights without a fall


def analysed(test):
    return detect_many(test.export(), "variant", trials="visitors", workers=1)


def shares(test, arm, factor=1.0):
    """Return by row the arm's conversions, those with the control's, and the share that the first days imply."""
    (own, other), (tried, others) = test.conversions[:, [arm, 0]].T, test.visitors[:, [arm, 0]].T
    first = slice(LEARNING_ROWS)
    ratio = factor * (own[first].sum() + 0.5) / tried[first].sum() * others[first].sum() / (other[first].sum() + 0.5)
    return own, own + other, np.clip(ratio * tried / np.maximum(ratio * tried + others, 1e-9), 1e-9, 1 - 1e-9)


def cusum(steps):
    """Return Page's statistic at each row."""
    sums = np.cumsum(np.where(np.arange(len(steps)) < LEARNING_ROWS, 0.0, steps))
    return sums - np.minimum.accumulate(sums)


def two_sided(allowance):
    def statistic(test, arm):
        own, both, share = shares(test, arm)
        rate = both.sum() / test.visitors[:, [arm, 0]].sum()
        scores = (own - both * share) / np.sqrt(np.maximum(both * share * (1 - share) * (1 - rate), 1e-9))
        return np.maximum(cusum(scores - allowance), cusum(-scores - allowance))

    return statistic


def told_the_fall(test, arm):
    (own, both, share), fallen = shares(test, arm), shares(test, arm, max(test.drawn["factor"], 0.05))[2]
    return cusum(own * np.log(fallen / share) + (both - own) * np.log((1 - fallen) / (1 - share)))


def delay_of(test, rows):
    return next((row - test.step + 1 for row in rows if row >= test.step), np.inf)


def scored(tests, delays, quiet):
    relative = np.array(delays) / [test.needed for test in tests]
    return {"alarmed": np.mean(relative <= 2), "delay": np.median(relative), "quiet": quiet}


def peer(statistic, tests, quiet_tests, rate):
    """Return a CUSUM's scores at this rate of false alarms. One that has crossed before the fall has missed it."""
    peaks = [max(statistic(test, arm).max() for arm in range(1, test.visitors.shape[1])) for test in quiet_tests]
    threshold = np.quantile(peaks, 1 - rate)
    delays = [delay_of(test, np.flatnonzero(statistic(test, test.arm) > threshold)[:1]) for test in tests]
    return scored(tests, delays, np.mean(peaks > threshold))


def our_delay(test):
    alarms = analysed(test).alarms
    own = alarms[(alarms["kind"] == "lift") & (alarms["variant"] == ARMS[test.arm])]
    return delay_of(test, own["raised_position"])


def when_quiet(test):
    """Return whether a lift had an alarm or a changepoint, and by arm whether each interval held the true lift."""
    result = analysed(test)
    lifts = result.lifts
    truth = np.array([test.rates[0, ARMS.index(arm)] / test.rates[0, 0] - 1 for arm in lifts["variant"]])
    return {
        "alarm": (result.alarms["kind"] == "lift").any(),
        "change": (result.changepoints["kind"] == "lift").any(),
        "one look": ((lifts["lower"] <= truth) & (truth <= lifts["upper"])).mean(),
        "any look": ((lifts["anytime_lower"] <= truth) & (truth <= lifts["anytime_upper"])).mean(),
        "difference": (result.alarms["kind"] == "difference").any() if not truth.any() else np.nan,
    }


def tables(seeds):
    """Return a line for each design, one for each method, and the means over the quiet fortnights."""
    tests, quiet_tests = [experiment(seed) for seed in seeds], [experiment(QUIET_SEEDS + seed, False) for seed in seeds]
    delays, quiet = list(map(our_delay, tests)), pd.DataFrame(map(when_quiet, quiet_tests)).astype(float).mean()
    cusums = [peer(two_sided(allowance), tests, quiet_tests, quiet["alarm"]) for allowance in ALLOWANCES]
    methods = {
        "bocpd-dirichlet": scored(tests, delays, quiet["alarm"]),
        "CUSUM, both ways": max(cusums, key=lambda scores: scores["alarmed"]),
        "CUSUM, told the fall": peer(told_the_fall, tests, quiet_tests, quiet["alarm"]),
    }
    designs = pd.DataFrame([test.drawn | {"needed": test.needed} for test in tests]).assign(delay=delays)
    return designs, pd.DataFrame(methods).T, quiet


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--designs", type=int, default=1000)
    parser.add_argument("--missed", action="store_true", help="list the designs that were not alarmed")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    designs, methods, quiet = tables(range(options.first_seed, options.first_seed + options.designs))
    designs["alarmed"] = designs["delay"] <= 2 * designs["needed"]
    if options.missed:
        print(designs[~designs["alarmed"]].to_string(index=False, float_format="{:.3g}".format))
    groups = "arms", "ratio", "ramped", pd.cut(designs["rate"], [0, 0.01, 0.1, 0.3])
    for group in *groups, pd.cut(designs["conversions an hour"], [0, 1, 10, np.inf]):
        print(designs.groupby(group, observed=True)["alarmed"].agg(["size", "mean"]).round(2).T.to_string())
    print(methods.round(3).to_string(), "In the quiet fortnights:", quiet.round(3).to_string(), sep="\n")
