"""The page of one site: its members, recruitment, screening and stock."""
