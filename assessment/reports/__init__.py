"""Report on a running trial, and alert its statistician to sites that are out of balance.

Whatever reads a trial's records to describe it belongs here. Most reports have one module, such as `flow` or
`baseline`, whose record serves the page, the API and the PDFs alike. `contents` lists the reports, and
`scope` says which patients they cover. `balance` counts by arm, `committee` makes the PDFs, and `text` writes
the methods section.
"""
