"""Running a trial on a list made elsewhere: uploading it, extending it, and watching what is left.

These are the pages, API and storage. `randomization.list_import` reads and checks the file.
"""
