"""What one run believes about its regime. Each model can predict, score and update."""
