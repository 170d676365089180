"""Where the filter keeps what it knows.

Five arrays are its whole state: `head` (one record), `parts` (a record per part), `recent` (the
last rows), `runs` [field, run] and `cells` [field, part, run]. Runs lie along the last axis, so
that eight of them load as one vector.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .lanes import WIDTH

Array = NDArray[Any]
Record = Any


def _record(integers: str, floats: str) -> np.dtype[Any]:
    return np.dtype([(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()])


# Fixed by the options, or rewritten before each use. See state.py.
_SETTINGS = _record(
    integers="counts cleans given_prior plug_in learns_drift prunes max_runs leader history_end unconverged",
    floats="log_hazard log_survival log_stray log_regular rarity tolerance threshold min_shift"
    " prior_nu prior_log_z total",
)
# Carried from row to row, and so saved. docs/state-format.md says what each field means.
_LEARNT = _record(
    integers="active placeholder has_small_parts observed primed repeats far_rows"
    " calm_rows last_jump short_pairs long_pairs"
    " run_count origin run_start claimed quiet_until quiet_row turned_over",
    floats="unit smallest moving typical_noise variance lag_1 lag_4 lag_16 alignment"
    " gain floor easing spread temper leader_variance live_probability log_best log_evidence",
)
HEAD = np.dtype(_SETTINGS.descr + _LEARNT.descr)
LEARNT = _LEARNT.names or ()
PART = _record(
    integers="column",
    floats="written share log stand_in centre level anchor prior_chi prior_alpha",
)
LONGEST_LAG = 16
MEMORY = 32  # a power of two above LONGEST_LAG
RECENT = _record(integers="", floats="share log total step")

RUN_FIELDS = ("start", "log_weight", "best_offset", "nu", "log_z", "gap", "level_weight", "variance_before")
START, LOG_WEIGHT, BEST_OFFSET, NU, LOG_Z, GAP, LEVEL_WEIGHT, VARIANCE_BEFORE = range(8)
CELL_FIELDS = ("chi", "alpha", "warm_ratio", "before")
CHI, ALPHA, WARM_RATIO, BEFORE = range(4)

# Scratch space follows the named fields: first the posterior's, then the Newton solve's.
SCORE, STRAY, PROBABILITY = range(8, 11)
INVERSE_NU, VOLUME, TOTAL, INVERSE_TOTAL, DIGAMMA, TOTAL_FLEXIBILITY, HEIGHT = range(11, 18)
PRODUCT, LOG_DET, SLACK, PULL, MISFIT, INVERSE_SHAPE, SOLVED = range(18, 25)
GRADIENT, FLEXIBILITY, RECIPROCAL = range(4, 7)

# What the filter says after each row. Narrow types, as `detect` keeps one for every row.
STEP = np.dtype(
    [("live_probability", "f8"), ("run_start", "i8"), ("history_end", "i8"), ("gain", "f4"), ("guest_share", "f4")]
    + [(name, "i4") for name in ("best_start", "guest", "host")]
    + [(name, "?") for name in ("outlier", "has_stray", "turned_over")],
    align=True,
)
ALARM_FIELDS = RAISED, ONSET, CONFIDENCE, KIND, SPREAD_RATIO = range(5)  # then the shares before, then those after
KINDS = ("level", "spread", "both", "gradual", "split")
LEVEL, SPREAD, BOTH, GRADUAL, SPLIT = range(5)


def _aligned(fields: tuple[int, ...], runs: int) -> Array:
    """Zeros with room for `runs` runs in whole vectors, aligned to cache lines."""
    shape = (*fields, -(-runs // WIDTH) * WIDTH)
    size = math.prod(shape)
    buffer = np.zeros(size + 8)
    first = -buffer.__array_interface__["data"][0] % 64 // 8
    return buffer[first : first + size].reshape(shape)


def run_arrays(parts: int, runs: int) -> tuple[Array, Array]:
    return _aligned((SOLVED + 1,), runs), _aligned((RECIPROCAL + 1, parts), runs)
