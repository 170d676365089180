"""What one run believes: its dynamics and its Boojum, and how they predict, score and learn from a row."""
