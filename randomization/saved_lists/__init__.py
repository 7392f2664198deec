"""The list workbench: the pages, API and storage around `randomization.lists`. It needs no trial."""
