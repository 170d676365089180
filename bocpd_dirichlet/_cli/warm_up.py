"""The compile command: a few small analyses that between them use every kernel."""

import warnings

from .._detect import detect
from .._notices import DataWarning
from .._run_length_filter import RunLengthFilter
from .console import notices_on_stderr
from .demo import simulated_portfolio


def warm_up() -> None:
    weights = simulated_portfolio()[150:250]
    with notices_on_stderr():
        warnings.simplefilter("ignore", DataWarning)
        (seasonal := detect(weights, season="week")).forecast()
        seasonal.level_interval()
        detect(weights, prices=weights)
        detect((1000 * weights).round(), counts=True, drift=0).prior.mode()
        detect((1000 * weights).round(), counts=True, expected_shares="equal").alarms  # noqa: B018
        RunLengthFilter().smooth(weights)
        RunLengthFilter(counts=True).smooth((1000 * weights).round())
