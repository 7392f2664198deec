"""Show how evenly a running trial's patients fall into its arms.

`arrivals` reads the allocations into arrays, and `counts.Balance` groups them for the pages, the API, the
exports and the closed report. All of it shows totals by arm.
"""
