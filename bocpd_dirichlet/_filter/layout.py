"""Where the filter keeps what it knows: `model` (read only), `tally`, `runs` and `cells`."""

import numpy as np

from .._numerics.layout import SOLVER_CELL_FIELDS, SOLVER_RUN_FIELDS, WARM_RATIO

# How a run began. A quick or slow slide goes on until a rest ends it.
JUMP, QUICK, SLOW, REST = range(4)
WAYS = 4
NEVER = -1e30  # a log probability that stays finite when added to

# The baseline and the options as numbers. `settings.model_record` fills it, and kernels only read it.
MODEL = np.dtype(
    [(name, "i8") for name in ("counts", "plug_in", "given_prior", "slides", "max_runs", "in_series")]
    + [(name, "f8") for name in ("white", "walk", "linger", "linger_step", "linger_variance", "slope", "bend")]
    + [(name, "f8") for name in ("tails", "memory", "inherited", "floor", "scale", "sampling", "tolerance")]
    + [(name, "f8") for name in ("prior_nu", "prior_variance", "prior_offset", "log_stray", "log_regular")]
    + [(name, "f8") for name in ("horizon", "brief", "negligible", "mergeable")]
    + [(name, "f8", WAYS) for name in ("log_hazard", "log_survival", "ending", "size")]
)
# What the posterior knows beyond its runs. `origin` is the first row; `claimed` the last that an alarm covers.
TALLY = np.dtype([("run_count", "i8"), ("origin", "i8"), ("claimed", "i8"), ("log_evidence", "f8")])

# Kept for each run, and saved. docs/state-format.md says what each means.
_PATH = ("start", "way", "onset", "unclaimed", "log_weight", "best_offset", "variance_before")
_BELIEF = (
    "nu",
    "variance",
    "level_level",
    "level_slope",
    "level_linger",
    "slope_slope",
    "slope_linger",
    "linger_linger",
)
RUN_FIELDS = dict(zip(_PATH + _BELIEF, range(SOLVER_RUN_FIELDS, 99), strict=False))
START, WAY, ONSET, UNCLAIMED, LOG_WEIGHT, BEST_OFFSET, VARIANCE_BEFORE = (RUN_FIELDS[name] for name in _PATH)
ROWS, VARIANCE, LEVEL_LEVEL, LEVEL_SLOPE, LEVEL_LINGER, SLOPE_SLOPE, SLOPE_LINGER, LINGER_LINGER = (
    RUN_FIELDS[name] for name in _BELIEF
)
BEFORE, LEVEL, SLOPE, LINGER = range(SOLVER_CELL_FIELDS, SOLVER_CELL_FIELDS + 4)
CELL_FIELDS = {"warm_ratio": WARM_RATIO, "before": BEFORE, "level": LEVEL, "slope": SLOPE, "linger": LINGER}

# Worked out anew for each row.
PROBABILITY, SPREAD, TAILS, SURPRISE, STRETCH, SCORE, SEEN, TAUGHT, STRAY = range(LINGER_LINGER + 1, LINGER_LINGER + 10)
EXPECTED, MISS = LINGER + 1, LINGER + 2

# What the filter says after each row.
STEP = np.dtype([("live_probability", "f8"), ("run_start", "i8"), ("outlier", "?")], align=True)
# What hindsight needs of each row. A run is named WAYS * start + way. Narrow types, as there is one for every row.
TRACE = np.dtype(
    [("end", "i8")]
    + [(name, "i4") for name in ("parent", "slide_parent", "merges")]
    + [(name, "i4", WAYS) for name in ("guest", "host")]
    + [(name, "f4", WAYS) for name in ("guest_share", "new_change")],
    align=True,
)
