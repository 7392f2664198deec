"""The home page, and the overview of one trial."""
