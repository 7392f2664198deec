"""Serves the manual from the Markdown in docs/, and links each page of the product to its section."""
