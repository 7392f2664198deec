"""docker/compose.yaml without Docker: its commands, variables and health checks, run on Debian's programs."""

import http.client
import json
import os
import re
import shutil
import ssl
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import yaml

from tests.support.harness import PATIENCE_SECONDS, PROGRAM, PYTHONPATH, ROOT, eventually, free_port
from trialsite.server.children import Child
from trialsite.server.postgres_programs import unprivileged_account

DOCKER = ROOT / "docker"
POSTGRES_FOLDERS = sorted(map(str, Path("/usr/lib/postgresql").glob("*/bin")), reverse=True)
PATH = os.pathsep.join([str(Path(sys.executable).parent), *POSTGRES_FOLDERS, os.environ["PATH"]])
MISSING = [name for name in ("initdb", "redis-server", "caddy", "wget") if not shutil.which(name, path=PATH)]


def services(variables):
    """As Compose fills them in."""

    def fill(match):
        return (
            "$"
            if match[0] == "$$"
            else variables[match[1]]
            if match[2] == "?"
            else variables.get(match[1], "")
        )

    text = json.dumps(yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"])
    return json.loads(re.sub(r"\$\$|\$\{(\w+):([?-])[^}]*\}", fill, text))


def make_env(folder):
    subprocess.run([shutil.copy(DOCKER / "make-env", folder), "localhost"], check=True, capture_output=True)
    settings = re.findall(r"^(\w+)=(.*)$", (folder / ".env").read_text(), re.MULTILINE)
    return {name: value.strip("'") for name, value in settings}


def caddy_buffers():
    """CADDY_BUFFERS for the Caddy on the PATH."""
    said = subprocess.run(["caddy", "version"], env={"PATH": PATH}, capture_output=True, text=True).stdout
    version = tuple(map(int, re.search(r"(\d+)\.(\d+)\.(\d+)", said).groups()))
    return "new" if version >= (2, 6, 4) else "old"


class Deployment(ExitStack):
    """Each container is a process on 127.0.0.1, with a port of its own and a log in `folder`."""

    def __init__(self, folder, **variables):
        super().__init__()
        self.folder = folder
        self.children = {}
        self.variables_of_proxy = {}
        self.variables = make_env(folder) | variables
        self.services = services(self.variables)
        self.ports = {name: free_port() for name in (*self.services, "https")}

    def start_stores(self):
        self.start("redis", [*self.command("redis"), "--bind", "127.0.0.1", "--dir", self.folder])
        self.start_postgres()
        self.as_superuser("--file", DOCKER / "roles.sql")

    def start_postgres(self):
        data = self.folder / "postgres"
        account = unprivileged_account()
        data.mkdir()
        if account:
            self.folder.chmod(0o755)
            os.chown(data, *account)
        options = ["--username=postgres", "--auth-local=trust", "--auth-host=scram-sha-256", "--no-sync"]
        assert self.start("postgres", ["initdb", "--locale=C", *options, data], account=account).wait() == 0
        place = ["-D", data, "-k", data, "-h", "127.0.0.1", "-p", str(self.ports["postgres"])]
        self.start("postgres", [*self.command("postgres"), *place], account=account, stop_signal=2)
        eventually(lambda: self.is_healthy("postgres"))

    def start_application(self):
        for name in ("web-1", "web-2", "worker-1", "worker-2", "mail", "scheduler"):
            self.start(name, [*PROGRAM, *self.command(name)])
        self.start_proxy()

    def start_proxy(self, caddyfile=DOCKER / "Caddyfile"):
        self.variables_of_proxy = {"CADDY_BUFFERS": caddy_buffers()}
        self.start("proxy", ["caddy", "run", "--config", caddyfile, "--adapter", "caddyfile"])

    def start(self, name, command, **options):
        with (self.folder / f"{name}.log").open("ab") as log:
            child = Child(command, environment=self.environment(name), log=log, grace_seconds=0.5, **options)
        self.children[name] = self.enter_context(child)
        return child

    def run(self, name, *command, **variables):
        environment = self.environment(name) | variables
        return subprocess.run(
            command, env=environment, capture_output=True, text=True, timeout=PATIENCE_SECONDS
        )

    def trialsite(self, name, *arguments, **variables):
        """As `docker compose run NAME …` would."""
        return self.run(name, *PROGRAM, *arguments, **variables)

    def as_superuser(self, *arguments):
        place = ["-h", self.folder / "postgres", "-p", str(self.ports["postgres"]), "-U", "postgres"]
        done = self.run("postgres", "psql", "-X", "-v", "ON_ERROR_STOP=1", *place, *arguments)
        assert done.returncode == 0, done.stderr

    def is_healthy(self, name):
        form, *words = (self._own(name, word) for word in self.services[name]["healthcheck"]["test"])
        return self.run(name, *(["sh", "-c"] if form == "CMD-SHELL" else []), *words).returncode == 0

    def command(self, name):
        return [self._own(name, word) for word in self.services[name]["command"]]

    def environment(self, name):
        given = {
            key: re.sub(
                r"\b(postgres|redis|web-\d):\d{4}", lambda at: f"127.0.0.1:{self.ports[at[1]]}", value
            )
            for key, value in self.services[name]["environment"].items()
        }
        image = {"PATH": PATH, "PYTHONPATH": PYTHONPATH, "TRIALSITE_HOME": str(self.folder / "data")}
        proxy = {
            "LISTEN": "127.0.0.1",
            "HTTP_PORT": str(self.ports["proxy"]),
            "HTTPS_PORT": str(self.ports["https"]),
            **self.variables_of_proxy,
        }
        image["WEB_CONCURRENCY"] = "1"  # Quicker to start.
        return given | image | proxy | dict.fromkeys(["XDG_DATA_HOME", "XDG_CONFIG_HOME"], str(self.folder))

    def send(self, method, path, token="", body=None):
        """Through the proxy, whose certificate must be good."""
        authority = ssl.create_default_context(cafile=self.folder / "caddy/pki/authorities/local/root.crt")
        client = http.client.HTTPSConnection("localhost", self.ports["https"], context=authority, timeout=60)
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        with closing(client):
            client.request(method, path, body and json.dumps(body), headers)
            response = client.getresponse()
            content = response.read()
        return response.status, json.loads(content) if content.startswith(b"{") else content

    def logs(self):
        return "".join(path.read_text() for path in self.folder.glob("*.log"))

    def _own(self, name, word):
        """Containers have their own ports and host names, and these processes do not."""
        word = re.sub(r"\b(8000|8080|5432|6379)\b", str(self.ports[name]), word).replace(
            "0.0.0.0", "127.0.0.1"
        )
        return word.replace("worker@", f"{name}@").replace("--name=worker", f"--name={name}")
