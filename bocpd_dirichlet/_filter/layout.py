"""Where the filter keeps what it knows: `model` (read only), `tally`, `runs` and `cells`."""

import numpy as np

from .._numerics.lanes import WIDTH
from .._numerics.layout import SOLVER_CELL_FIELDS, SOLVER_RUN_FIELDS, WARM_RATIO

# How a run began. A quick or slow slide goes on until a rest ends it.
JUMP, QUICK, SLOW, REST = range(4)
WAYS = 4
ROOM = WAYS + WIDTH  # slots for the newborns, and the vector that the last of them is copied through
USUAL_RUNS = 64  # room for more is made when they come
USUAL_SLOTS = -(-(USUAL_RUNS + ROOM) // WIDTH) * WIDTH
NEVER = -1e30  # a log probability that stays finite when added to

# The baseline and the options as numbers. `settings.model_records` fills it, and kernels only read it.
MODEL = np.dtype(
    [(name, "i8") for name in ("counts", "plug_in", "given_prior", "slides", "sloped", "max_runs", "few")]
    + [(name, "i8") for name in ("end_field", "first_cell", "end_cell")]  # of those that this baseline uses
    + [("next_series", "i8")]  # where several lie end to end, the position at which the next model takes over
    + [(name, "f8") for name in ("white", "walk", "linger", "linger_step", "linger_variance", "slope", "bend")]
    + [(name, "f8") for name in ("tails", "memory", "inherited", "floor", "scale", "sampling", "tolerance")]
    + [(name, "f8") for name in ("prior_nu", "prior_variance", "prior_offset", "log_stray", "log_regular")]
    + [(name, "f8") for name in ("horizon", "brief", "negligible", "mergeable", "recorded", "grown", "old")]
    + [(name, "f8", WAYS) for name in ("log_hazard", "log_survival", "ending", "log_ending", "size")]
)
# What the posterior knows beyond its runs. `origin` is the first row; `claimed` the last that an alarm covers.
TALLY = np.dtype([("run_count", "i8"), ("origin", "i8"), ("claimed", "i8"), ("log_evidence", "f8")])

# Kept for each run, and saved. docs/state-format.md says what each means.
_PATH = ("start", "way", "onset", "unclaimed", "log_weight", "probability", "best_offset", "variance_before")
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
START, WAY, ONSET, UNCLAIMED, LOG_WEIGHT, PROBABILITY, BEST_OFFSET, VARIANCE_BEFORE = (
    RUN_FIELDS[name] for name in _PATH
)
ROWS, VARIANCE, LEVEL_LEVEL, LEVEL_SLOPE, LEVEL_LINGER, SLOPE_SLOPE, SLOPE_LINGER, LINGER_LINGER = (
    RUN_FIELDS[name] for name in _BELIEF
)
BEFORE, LEVEL, SLOPE, LINGER = range(SOLVER_CELL_FIELDS, SOLVER_CELL_FIELDS + 4)
CELL_FIELDS = {"warm_ratio": WARM_RATIO, "before": BEFORE, "level": LEVEL, "slope": SLOPE, "linger": LINGER}

# Worked out anew for each row.
HELD, DIVERGENCE, SPREAD, TAILS, SURPRISE, STRETCH, SCORE, SEEN, TAUGHT, IDLENESS, STRAY = range(
    LINGER_LINGER + 1, LINGER_LINGER + 12
)
EXPECTED, MISS = LINGER + 1, LINGER + 2
FORECAST = MISS  # the logs of EXPECTED, until the row is compared with them

# What the filter says after each row.
STEP = np.dtype([("live_probability", "f8"), ("run_start", "i8"), ("outlier", "?")], align=True)
# What hindsight needs of each row. A run is named WAYS * start + way. Narrow types, as there is one for every row.
# The row's posterior ends at `end` in the history. Then come two entries for each merge: the guest, and its host.
# `new_quickly` is the probability that a jump or quick slide born here begins a change, and does not carry one on.
# `unrecorded` is the probability that the row's entries lack, and `doubted` whether any of them took it for a stray.
# Where several series lie end to end, the first row of each `opens` it, and its `parent` is the best run of the last.
TRACE = np.dtype(
    [("end", "i8")]
    + [(name, "i4") for name in ("parent", "slide_parent", "merges")]
    + [(name, "f4") for name in ("new_quickly", "new_slowly", "unrecorded")]
    + [("doubted", "?"), ("opens", "?")]
)
