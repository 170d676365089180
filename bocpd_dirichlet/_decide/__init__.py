"""From the bank's posterior to changes, alarms, the level and bands. All of the reporting policy is in `policy.py`."""
