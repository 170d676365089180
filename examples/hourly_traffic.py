"""Simulated hourly visits by device. Mobile peaks at night and at weekends, and gains three points on 2025-04-09."""

import numpy as np
import pandas as pd

from bocpd_dirichlet import detect

rng = np.random.default_rng(0)
hours = pd.date_range("2025-03-03", "2025-04-27 23:00", freq="h", tz="Europe/London")
evening = np.cos((hours.hour - 22) * np.pi / 12)
mobile = 0.5 + 0.12 * evening + 0.1 * (hours.day_of_week >= 5) + 0.03 * (hours >= "2025-04-09 10:00")
visits = (3000 * np.exp(-evening)).astype(int)
on_mobile = rng.binomial(visits, mobile)

result = detect(pd.DataFrame({"mobile": on_mobile, "desktop": visits - on_mobile}, hours), counts=True)
print(result)
result.to_html("traffic.html")
