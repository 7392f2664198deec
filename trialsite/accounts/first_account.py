"""What the console and the sign-in page say while an installation has no account."""

ARGUMENTS = "adduser you@example.org --admin --can-create-trials"


def advice(program: str = "trialsite") -> str:
    """Say on the console how to make the first account. `program` is how Trialsite was started."""
    return (
        "There is no account yet. To make the first one, run this with your own e-mail address, and with the "
        f"same environment variables. It prints the password.\n\n  {program} {ARGUMENTS}\n"
    )
