"""The recursion over run lengths, with its hazard, pruning and smoothing. It knows a model only by its interface."""
