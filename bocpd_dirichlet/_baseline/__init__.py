"""What is ordinary in a series."""
