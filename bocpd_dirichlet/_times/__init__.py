"""Dates and times: reading them as people write them, the clock, holidays, and the times of future rows."""
