"""The steps from rows of a table to the observations that a model scores."""
