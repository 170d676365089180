"""A thin class for each framework of detectors. Each file imports its own framework."""
