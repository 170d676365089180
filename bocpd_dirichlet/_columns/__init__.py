"""What a column is, going by its name and by its values."""
