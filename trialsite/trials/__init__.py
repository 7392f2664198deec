"""A trial's set-up, and who may do what in it.

The trial's definition (arms, factors and eligibility), its sites, members and status belong here. Its method
belongs in `randomization` and its patients in `registry`, neither of which this package may import.

Start with `access`, which checks permissions and locks the trial; `roles`, which lists what each role may do;
and `disclosure`, which decides who sees an arm.
"""
