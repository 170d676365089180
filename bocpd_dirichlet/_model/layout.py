"""Where a run keeps what it believes: `runs` [field, run] and `cells` [field, part, run], after the solver's fields."""

import numpy as np

from .._numerics.layout import SOLVER_CELL_FIELDS, SOLVER_RUN_FIELDS

# The ways in which a run begins. Those before REST are changes.
JUMP, QUICK_RAMP, SLOW_RAMP, FADE, SPREAD, REST, SWITCH, WAYS = range(8)
NEVER = -1e300  # the log of no chance, which can still be added to

(
    VARIANCE,  # of the noise, beyond sampling; NU, which the solver reads too, is how many rows it rests on
    LOG_WEIGHT,
    BEST_PATH,  # the log probability of the likeliest path that ends in the run, less LOG_WEIGHT
    PROBABILITY,
    NAME,
    START,
    WAY,
    DYNAMICS,
    ONSET,  # where the change that began its regime began
    UNCLAIMED,  # the probability that it holds a change that has had no alarm
    VARIANCE_BEFORE,
    KIND,  # the way of that change
    OUTLIER,  # 1 if it took the last row for one
    # What its dynamics and its way imply. Variances are in the run's own.
    WHITE,
    WALK,
    AR,
    AR_VARIANCE,  # of the AR state's steps
    SLOPE_VARIANCE,  # of the slope's steps
    TAILS,  # degrees of freedom
    GREATEST_SCALE,  # the bound on a row's Student-t scale
    GREATEST_LUMP,  # or on its variance, in routine lumps, if that allows more
    MEMORY,  # the greatest nu
    TO_AR,  # the share of a row's excess variance that goes to the AR state; the level gets its share of a step
    HORIZON,  # rows after which its start means nothing
    LOG_SURVIVAL,
    SIZE,  # the squared length of the change, for a run that is born on this row; otherwise 0
    PRICE,  # what a newborn pays in nats for having been fitted to its first row
    # Worked out anew for each row.
    FACTOR_SCORE,
    COMMON,  # the part of the innovations that all parts share, which says nothing
    SURPRISE,  # the normalised square of the innovation, per dimension
    SCALE,  # the row's Student-t scale
    PRECISION,  # one over the innovation's variance
    OWN_SHARE,  # of that variance, the share that the run's own variance governs
    SCORE,
    EQUIVALENT,  # for shares, the log of the scaled row's sum; for counts, the alphas' sum were the parts alike
    RUN_FIELDS,
) = range(SOLVER_RUN_FIELDS, SOLVER_RUN_FIELDS + 36)
FIRST_SETTING, SETTINGS = WHITE, PRICE + 1 - WHITE

(
    BELIEVED_CHI,  # nu times the level, which is a mean of log shares
    SLOPE,
    AR_STATE,
    LEVEL_LEVEL,  # the covariance of those three
    LEVEL_SLOPE,
    LEVEL_AR,
    SLOPE_SLOPE,
    SLOPE_AR,
    AR_AR,
    BEFORE,  # the level before the change that began its regime
    LANDING,  # the root shares after the largest move so far, which may have been a first rebalance
    TARGET,  # the root shares at which that change ended
    # Worked out anew for each row.
    LOG_FORECAST,
    FORECAST,
    INNOVATION_VARIANCE,  # without sampling
    INVERSE,  # of the innovation's whole variance
    LOG_VARIANCE,
    CELL_FIELDS,
) = range(SOLVER_CELL_FIELDS, SOLVER_CELL_FIELDS + 18)

# What is the same for all runs.
MODEL = np.dtype(
    [(name, "?") for name in ("counts", "textbook", "plug_in", "given_prior")]
    + [
        (name, "f8")
        for name in ["prior_nu", "prior_variance", "prior_offset", "log_outlier", "log_regular", "brief", "max_runs"]
    ]
    + [("recorded", "f8"), ("log_rarity", "f8")],
    align=True,
)
