"""From rows to observations: zeros, rounding, the clock, prices, seasons, sources and the shape of the noise."""
