"""Makes a whole randomization list in advance and writes it out, without Django or a trial.

`making.make` turns settings (`spec.py`) into a `Listing` (`listing.py`), with arms from
`randomization.methods` and codes from `codes.py`. `formats.render` writes it as a file. `runs.py` and
`walks.py` help a reader to judge it. docs/reference/lists.md describes all this for users.

Three other packages have similar names:

- `saved_lists` has the pages, API and storage for the lists that are made here.
- `list_import` reads and checks a list that another tool made. It does not use Django either.
- `uploaded_lists` has the pages, API and storage for running a trial on such a list.
"""
