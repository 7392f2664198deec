"""The pages on which a coordinator sets up the enrolment form, and on which members read its versions.

They are here, and not beside `trialsite.trials.entry_form`, because they need the method and the patients.
"""
