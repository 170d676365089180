"""A portfolio's trades: what was bought and sold, what money came or went, and which trades are routine."""
