"""The run-length recursion: birth, weighing, pruning and smoothing."""
