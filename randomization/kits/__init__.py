"""Coded kits: what they hold, where they are, and which patient got which. See docs/reference/kits.md.

A kit passes through these modules in order:

- `runs` adds it, generated or read from a file (`kit_file`), and `labels` prints its label.
- `shipments` sends it from the depot, which is the central store, to a site. `resupply` serves all sites.
- `shelf` picks it at enrolment, and `dispensing` hands it out at a later visit or as a replacement.

`stock`, `listing` and `alerts` report on kits, and `quarantine` holds them back. `closed_arms` says
which arms are still needed, `mix` warns of kits that could be grouped by arm, and `refusals` records
refused kits. Throughout the package, a site of None means the depot.
"""
