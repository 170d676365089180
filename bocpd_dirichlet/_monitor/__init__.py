"""Following input that grows and is revised: which rows are new, and what must be filtered again."""
