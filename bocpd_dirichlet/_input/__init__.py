"""From a table to checked rows, and the options."""
