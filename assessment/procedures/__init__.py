"""The assessment workbench: the pages, API and job around `assessment.engine`. It needs no trial."""
