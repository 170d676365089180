"""Runs: birth, scoring, the posterior, pruning, alarms and hindsight."""
