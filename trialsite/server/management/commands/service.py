"""The command `trialsite service`."""

import os
from typing import Any

from django.core.management import BaseCommand, CommandParser
from django.db import connection

from trialsite import files, home
from trialsite.accounts import first_account, people
from trialsite.errors import Invalid, Unavailable
from trialsite.server import environment, installation, services, supervisor
from trialsite.server.management.commands.serve import port_number
from trialsite.server.set_up import set_up


class Command(BaseCommand):
    """Sets the database up, or becomes one service, for an operator who has their own service manager."""

    help = "Run one part of an installation, on your own PostgreSQL and Redis, as a container does."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "part", choices=["set-up", "web", "worker", "scheduler"], help="set-up migrates, and comes first"
        )
        parser.add_argument("--host", default="127.0.0.1", help="where the web server listens")
        parser.add_argument("--port", type=port_number, default=8000)
        parser.add_argument("--name", default="worker", help="to tell workers on one machine apart")
        parser.add_argument(
            "--queue", choices=list(services.QUEUES), help="for a worker that serves only one (default: both)"
        )

    def handle(
        self, *args: Any, part: str, host: str, port: int, name: str, queue: str | None, **options: Any
    ) -> None:
        if queue and part != "worker":
            raise Invalid("--queue is only for `service worker`.")
        environment.check()
        if home.embeds_database() or home.embeds_broker():
            raise Unavailable(
                "Set DATABASE_URL and REDIS_URL, or use `trialsite serve`, which brings its own."
            )
        files.make_folder(home.current())
        if part == "set-up":
            set_up()
            self.stdout.write("The database is ready.")
            if not people.has_accounts():
                self.stdout.write(first_account.advice())
            return
        installation.require_key()
        installation.require_migrated()
        connection.close()
        variables = environment.of_services() | {"TRIALSITE_PORT": str(port)}
        if part == "web":
            address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
            command = services.web_command(address)
        elif part == "scheduler":
            command = services.scheduler_command(home.current())
        elif queue:
            command = services.worker_command(name, queue)
        else:
            supervisor.run_both_workers(name, variables)
            return
        # The service takes the place of this process, so that the service manager's signals reach it.
        os.execve(command[0], command, variables)
