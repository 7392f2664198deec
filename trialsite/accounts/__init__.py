"""People, sign-in and API tokens.

Whatever concerns a person in the whole installation belongs here: passwords, second factors, sessions, and
the limits on wrong guesses and on the rate of requests. A person's roles in a trial belong in `trials`. Start
with `actors.Actor`, the form in which services receive the person who acts.
"""
