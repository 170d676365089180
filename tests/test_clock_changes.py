"""A daily cycle that keeps local time, under timestamps that do not. The traffic is simulated."""

import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import DataWarning, detect
from bocpd_dirichlet._times.clock_changes import clock_changes

from .support import monitor


def visits(zone, start="2025-01-01", days=365, freq="h"):
    times = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=freq, tz="UTC", name="time")
    hour = times.tz_convert(zone).hour.to_numpy()
    share = 0.45 + 0.2 * np.cos((hour - 21) * np.pi / 12) - 0.1 * ((hour >= 9) & (hour < 17))
    mobile = np.random.default_rng(0).binomial(2000, share)
    return pd.DataFrame({"mobile": mobile, "desktop": 2000 - mobile}, times)


@pytest.mark.parametrize("freq", ["h", "15min"])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Los_Angeles", "Australia/Sydney", "Pacific/Auckland"])
def test_each_change_of_the_clocks_is_named_and_none_in_local_time(zone, freq):
    table = visits(zone, freq=freq)
    local = table.index.tz_convert(zone)
    steps = np.diff((local.tz_localize(None) - table.index.tz_localize(None)).total_seconds())
    (notice,) = clock_changes(table.index, table.to_numpy(float))
    assert notice.count(" from ") == np.count_nonzero(steps) == 2
    for row in np.flatnonzero(steps):
        assert f"{'earlier' if steps[row] > 0 else 'later'} from {local[row + 1].date()}" in notice
    assert clock_changes(local, table.to_numpy(float)) == []


def test_a_step_on_that_sunday_is_no_clock_change():
    table = visits("Asia/Tokyo")
    table.loc["2025-03-30 01:00":, "mobile"] //= 2
    assert clock_changes(table.index, table.to_numpy(float)) == []


def test_detect_and_the_monitor_name_it(state):
    table = visits("Europe/Berlin", "2025-03-10", 30)
    with pytest.warns(DataWarning, match="clock change"):
        detect(table, counts=True)
    assert "clock" not in monitor(state, table[:"2025-03-29"].to_csv(), "--counts").stderr
    assert "clock change" in monitor(state, table.loc["2025-03-30"].to_csv()).stderr
