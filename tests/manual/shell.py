"""A reader's shell: a home of its own, with `trialsite` on the path."""

import http.client
import os
import signal
import subprocess
from contextlib import closing, contextmanager, suppress

from tests.support.deployment import PATH
from tests.support.harness import NOT_INHERITED, PATIENCE_SECONDS, eventually, free_port

PORT = 8000
BASH = ("bash", "-e", "-o", "pipefail", "-c")


class Shell:
    def __init__(self, folder):
        self.folder = folder
        dropped = (*NOT_INHERITED, "XDG_", "DJANGO_")
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(dropped)}
        self.variables = inherited | {"HOME": str(folder), "PATH": PATH}

    def write(self, name, text):
        (self.folder / name).write_text(text)

    def read(self, name):
        return (self.folder / name).read_text(encoding="utf-8-sig")

    def run(self, script, *, folder=None):
        """Its output, once every line has succeeded. What it exports stays set."""
        kept = self.folder / ".variables"
        done = subprocess.run(
            [*BASH, f'{script}\nenv -0 >"$0"', kept],
            cwd=folder or self.folder,
            env=self.variables,
            capture_output=True,
            text=True,
            timeout=PATIENCE_SECONDS,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        self.variables = dict(entry.split("=", 1) for entry in kept.read_text().split("\0")[:-1])
        return done.stdout

    @contextmanager
    def serving(self, script, *, folder=None):
        """For a script that ends by serving. Gives its output so far, and ends it as Ctrl-C would."""
        free_port(PORT)  # Or the examples would be sent to someone else's server.
        log = self.folder / "serve.log"
        with log.open("w") as output:
            process = subprocess.Popen(
                [*BASH, script],
                cwd=folder or self.folder,
                env=self.variables,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        try:
            eventually(lambda: "is running at" in log.read_text() or process.poll() is not None)
            assert process.poll() is None, log.read_text()
            assert _health() == 200
            yield log.read_text()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGINT)
            process.wait(PATIENCE_SECONDS)


def _health():
    with closing(http.client.HTTPConnection("127.0.0.1", PORT, timeout=30)) as client:
        client.request("GET", "/health/")
        return client.getresponse().status
