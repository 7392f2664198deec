"""The command `trialsite resetuser`."""

from typing import Any

from django.core.management import CommandParser

from trialsite.accounts import passwords, people, second_factor
from trialsite.accounts.actors import Operator
from trialsite.accounts.models import Person
from trialsite.documents import parse
from trialsite.errors import NotFound
from trialsite.server.commands import InstallationCommand


class Command(InstallationCommand):
    """Lets the operator help a person who has lost their password or their second factor."""

    help = "Give a person a new password, or remove their second factor."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email")
        parser.add_argument("--second-factor", action="store_true", help="remove it, and keep the password")

    def handle(self, *args: Any, **options: Any) -> None:
        email = parse(people.NewPerson, {"email": options["email"]}).email
        person = Person.objects.filter(email=email).first()
        if person is None:
            raise NotFound(f"{email} has no account.")
        if options["second_factor"]:
            second_factor.remove(Operator(), person)
            self.stdout.write(f"Removed the second factor of {email}.")
        else:
            password = people.first_password()
            passwords.reset(Operator(), person, password)
            self.stdout.write(f"Revoked the tokens of {email}, who now has the password {password}")
