"""The command `trialsite adduser`."""

from typing import Any

from django.core.management import CommandParser
from django.db import transaction

from trialsite.accounts import people, tokens
from trialsite.accounts.actors import Actor, Operator
from trialsite.accounts.models import Scope
from trialsite.documents import parse
from trialsite.server.commands import InstallationCommand
from trialsite.trials.invitations import add_person_with_roles


class Command(InstallationCommand):
    """Adds a person as the operator, and prints their first password and, if asked, an API token."""

    help = "Add a person, and print their first password."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email")
        parser.add_argument("--name", default="", help="their full name")
        parser.add_argument("--admin", action="store_true", help="let them manage accounts")
        parser.add_argument("--can-create-trials", action="store_true", help="let them create trials")
        parser.add_argument("--token", action="store_true", help="print an API token of every scope, last")

    def handle(self, *args: Any, **options: Any) -> None:
        given = {name: options[name] for name in ("email", "name", "can_create_trials")}
        new = parse(people.NewPerson, {**given, "is_admin": options["admin"]})
        password = people.first_password()
        lines = [f"Added {new.email}, with the password {password}"]
        with transaction.atomic():
            person = add_person_with_roles(Operator(), new, password)
            if options["token"]:
                actor = Actor(person, frozenset(Scope), via=Operator.via)
                token = tokens.issue_token(actor, tokens.NewToken(name="adduser"))
                lines += ["Their API token:", token]
        self.stdout.write("\n".join(lines))
