"""The list of a trial's sites, and the page of each: its members, recruitment, screening and stock."""
