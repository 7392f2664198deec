"""Many members at once: inviting them from a pasted list or a spreadsheet, and downloading them."""
