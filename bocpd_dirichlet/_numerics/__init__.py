"""Vectors, special functions and the Newton solve."""
