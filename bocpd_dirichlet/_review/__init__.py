"""What is read from a finished analysis, and never alters it: candidates, contrasts and recurring states."""
