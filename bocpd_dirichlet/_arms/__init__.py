"""The arms of an A/B test, each compared with the control."""
