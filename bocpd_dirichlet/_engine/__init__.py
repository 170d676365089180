"""The one driver that takes rows through every stage, and hindsight on top of it."""
