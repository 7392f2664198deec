"""Running a trial on a list made elsewhere: uploading it, extending it, and watching what is left.

An upload passes through these modules in order:

- `pending` keeps the file while its uploader says what its columns and values mean.
- `review` checks it against the trial's arms and strata (`targets`) and its treatment codes (`codes`).
- `entries` stores it sealed, and gives out its entries at enrolment.
- `stocks` shows how many entries are left, and `shortage` warns when they run low.

`randomization.list_import` reads and checks the file itself.
"""
