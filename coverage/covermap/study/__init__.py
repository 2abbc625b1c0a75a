"""A plan made ready to compute: its grid, its masts, the land under them, and their link
budgets."""
