"""Saving, loading and migrating a detector."""
