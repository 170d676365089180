"""Rows to observations: zeros, the clock, prices, seasons, sources and the size of each part's noise."""
