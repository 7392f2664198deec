"""Real processes for tests: a `trialsite serve` in a data folder of its own, a broker and a worker."""

import http.client
import os
import socket
import subprocess
import sys
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from shutil import rmtree
from unittest.mock import patch

import psutil
import psycopg
from psycopg.conninfo import make_conninfo

from trialsite.home import Home
from trialsite.server import services
from trialsite.server.broker import start as start_broker
from trialsite.server.children import wait_until
from trialsite.server.keeper import die_with_parent

ROOT = Path(__file__).parents[2]
PROGRAM = (sys.executable, str(ROOT / "manage.py"))
PYTHONPATH = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
PATIENCE_SECONDS = 240
# A benchmark may be run from the shell of someone who has a real installation.
NOT_INHERITED = ("TRIALSITE_", "DATABASE_", "REDIS_URL")


def free_port(wanted=0):
    """Any, or the one that is `wanted`. It raises if that is taken."""
    with socket.create_server(("127.0.0.1", wanted)) as probe:
        return probe.getsockname()[1]


def eventually(condition, seconds=PATIENCE_SECONDS):
    assert wait_until(condition, seconds), f"Still not true after {seconds} seconds."


def refusal(done):
    """The one line with which a finished command refused."""
    assert done.returncode != 0
    assert len(done.stderr.splitlines()) == 1, done.stderr
    return done.stderr


def living(processes):
    alive = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                alive.append(process)
    return alive


class Server:
    """An installation in `folder`, with extra variables: `with Server(folder).start() as server:`."""

    def __init__(self, folder, **environment):
        self.home = Home(folder / "home")
        self.log = folder / "serve.log"
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.process = None
        self.program = PROGRAM
        self.folder = folder
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(NOT_INHERITED)}
        own = {"TRIALSITE_HOME": str(self.home.folder), "PYTHONPATH": PYTHONPATH}
        self.environment = inherited | own | environment

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def launch(self, *options):
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [*self.program, "serve", "--port", str(self.port), *options],
                cwd=self.folder,
                env=self.environment,
                stdout=log,
                stderr=log,
                preexec_fn=die_with_parent,
            )
        return self

    def start(self, *options):
        """Returns once the server has printed its address."""
        self.launch(*options)
        wait_until(lambda: self.is_announced or self.process.poll() is not None, PATIENCE_SECONDS)
        if not self.is_announced:
            self.stop()
            raise AssertionError(f"The server did not start:\n{self.output}")
        return self

    @property
    def is_announced(self):
        return f"running at {self.url}" in self.output

    def stop(self):
        if self.process:
            self.process.terminate()
            return self.process.wait(PATIENCE_SECONDS)
        return None

    def kill(self):
        """SIGKILL for every process of this server, the supervisor first, so that it restarts none."""
        for process in [psutil.Process(self.process.pid), *self.processes()]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()

    def run(self, *arguments, **environment):
        """Run another `trialsite` command on this installation, to its end."""
        return subprocess.run(
            [*PROGRAM, *arguments],
            env=self.environment | environment,
            capture_output=True,
            text=True,
            timeout=PATIENCE_SECONDS,
        )

    def run_serve(self, *options, **environment):
        """A start that is expected to be refused."""
        return self.run("serve", "--port", str(self.port), *options, **environment)

    def token(self, email, *options):
        """Add a person, and give their API token."""
        done = self.run("adduser", email, "--token", *options)
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()[-1]

    @property
    def output(self):
        return self.log.read_text()

    def status(self, path="/health/"):
        """The HTTP status, or None if nothing answers."""
        client = http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)
        with suppress(OSError), closing(client):
            client.request("GET", path)
            return client.getresponse().status
        return None

    def connect(self):
        """A connection to the embedded database."""
        return psycopg.connect(**self.home.database_parameters(), autocommit=True)

    def processes(self):
        return living(psutil.Process(self.process.pid).children(recursive=True))

    def memory(self):
        """Bytes in use by all the processes, with each shared page counted once."""
        everything = [psutil.Process(self.process.pid), *self.processes()]
        total = 0
        for process in everything:
            with suppress(psutil.NoSuchProcess):  # A worker's connection to PostgreSQL lasts for one task.
                total += process.memory_full_info().pss
        return total

    def services(self):
        """The main process of each service: "postgres", "broker", "gunicorn", "worker", "mail", "beat"."""
        found = {}
        for keeper in psutil.Process(self.process.pid).children():
            with suppress(psutil.NoSuchProcess):
                for child in living(keeper.children()):
                    words = ["broker" if child.name().endswith("-server") else child.name(), *child.cmdline()]
                    names = {"postgres", "broker", "gunicorn", "worker", "beat"}.intersection(words)
                    if "--queues=mail" in words:
                        names = {"mail"}
                    found |= dict.fromkeys(names, child)
        return found


@contextmanager
def broker(folder):
    """Gives the URL of a running broker, for REDIS_URL or Celery. The same folder gives the same URL."""
    home = Home(folder / "broker")
    try:
        with start_broker(home):
            eventually(home.broker_socket.exists)
            yield home.broker_url
    finally:
        rmtree(home.scratch, ignore_errors=True)


def database_url(connection):
    """DATABASE_URL for the database of a Django connection. Other processes see only what a test commits."""
    given = connection.settings_dict
    login = {name.lower(): given[name] for name in ("HOST", "PORT", "USER", "PASSWORD")}
    return make_conninfo(dbname=given["NAME"], **login)


def worker(broker_url, *, mail=False, **environment):
    """A worker as `serve` runs it, with the tests' key: `with worker(url, DATABASE_URL=…) as child:`."""
    with patch.dict(os.environ, {"REDIS_URL": broker_url, "PYTHONPATH": PYTHONPATH} | environment):
        return services.mail_worker(holding=()) if mail else services.worker(holding=())


def program_of(child):
    """The process that a `Child` keeps, for a test to kill."""
    keeper = psutil.Process(child.keeper_pid)
    eventually(keeper.children)
    return keeper.children()[0]
