"""The product as it is installed, away from the checkout."""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import pytest

from benchmarks.clients import Client
from tests.support.database import owner_connection
from tests.support.harness import ROOT, Server, database_url, free_port
from trialsite.trials.roles import Role


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """From no more than the image is built from. Gives the source and the unpacked wheel."""
    source = tmp_path_factory.mktemp("source")
    site = tmp_path_factory.mktemp("site")
    trial = (ROOT / "docker/Dockerfile").read_text().partition("WORKDIR /source")[2].partition("RUN")[0]
    for name in (name for line in trial.splitlines() for name in line.split()[1:-1]):
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, source)
    wanted = {path.relative_to(source) for path in source.glob("*/**/*") if path.is_file()}
    make_trial = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", make_trial], cwd=source, check=True, capture_output=True)
    with ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        wheel.extractall(site)
    return wanted, site


def test_the_wheel_holds_every_file_of_the_product(built):
    wanted, site = built
    assert Path("templates/base.html") in wanted
    assert [path for path in wanted if not (site / path).exists()] == []


@pytest.mark.django_db(transaction=True)
def test_the_wheel_serves_the_demo_on_a_given_database_and_without_the_broker(built, tmp_path):
    stores = {
        "DATABASE_URL": database_url(owner_connection()),
        "REDIS_URL": f"redis://127.0.0.1:{free_port()}/0",
    }
    server = Server(tmp_path, PYTHONPATH=str(built[1]), WEB_CONCURRENCY="1", **stores)
    in_wheel = f"import trialsite.cli as cli; assert cli.__file__.startswith({str(built[1])!r}); cli.main()"
    server.program = (sys.executable, "-c", in_wheel)
    with server.start("--demo"):
        assert set(server.services()) == {"gunicorn", "worker", "mail", "beat"}
        assert not server.home.database_folder.exists()
        assert "could rewrite the trail" in server.output
        assert "fsync is off" in server.output
        rows = [line.split() for line in server.output.splitlines() if "@demo." in line]
        assert {role for role, _, _ in rows} >= set(Role.values)
        browser = Client(server.port)
        browser.sign_in(*rows[0][1:])
        status, page = browser.send("GET", "/")
        assert (status, b"Sign out" in page) == (200, True)
        assert {server.status(path) for path in re.findall(r'"(/static/[^"]+)"', page.decode())} == {200}
