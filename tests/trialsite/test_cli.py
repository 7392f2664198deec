"""The `trialsite` program where there is no installation."""

import os

import pytest

from tests.support.harness import Server, refusal
from trialsite import files, home
from trialsite.errors import Unavailable
from trialsite.server import environment


def test_help_loads_every_command_and_makes_nothing(tmp_path):
    done = Server(tmp_path).run("help")
    assert done.returncode == 0, done.stderr
    assert "  serve " in done.stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("DATABASE_URL", "mysql://ann:hunter2@127.0.0.1/trials"),
        ("REDIS_URL", "hunter2"),
        ("TRIALSITE_KEY", "hunter2"),
        ("DATABASE_OWNER_URL", "postgresql://ann:hunter2@127.0.0.1/trials"),
        ("TRIALSITE_URL", "trials.example.org"),
        ("WEB_CONCURRENCY", "many"),
    ],
)
def test_a_bad_variable_is_named_but_not_quoted(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    monkeypatch.setattr(home, "master_key", home.master_key.__wrapped__)
    with pytest.raises(Unavailable, match=name) as refused:
        environment.check()
    assert "hunter2" not in refused.value.detail


@pytest.mark.parametrize(("name", "value"), [("TRIALSITE_HOME", "/dev/null/data"), ("REDIS_URL", "none")])
def test_serve_refuses_a_bad_variable_before_it_makes_anything(tmp_path, name, value):
    assert name in refusal(Server(tmp_path, **{name: value}).run_serve())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", [("audit", "verify"), ("backup", "backup.zip")])
def test_a_command_that_reads_an_installation_makes_none(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    assert "There is no installation in" in refusal(Server(tmp_path).run(*command))
    assert not list(tmp_path.iterdir())


def test_services_get_the_key_that_was_checked_and_not_the_owners_password(monkeypatch):
    key = home.master_key()
    monkeypatch.delenv("TRIALSITE_KEY")
    monkeypatch.setenv("DATABASE_OWNER_URL", "postgresql://ann:hunter2@127.0.0.1/trials")
    assert environment.of_services()["TRIALSITE_KEY"] == key.hex()
    assert "hunter2" not in str(environment.of_services())


def test_a_database_url_is_read_as_postgresql_reads_it(monkeypatch):
    monkeypatch.setenv("DATABASE_URL", "postgres://ann:p%40ss@db.example.org:6432/trials?sslmode=require\n")
    given = home.database_settings()
    parts = [given[name] for name in ("USER", "PASSWORD", "HOST", "PORT", "NAME")]
    assert parts == ["ann", "p@ss", "db.example.org", "6432", "trials"]
    assert given["OPTIONS"]["sslmode"] == "require"


def test_the_demo_has_a_folder_of_its_own(monkeypatch, tmp_path):
    monkeypatch.delenv("TRIALSITE_HOME")
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    assert home.current().folder == tmp_path / "trialsite"
    monkeypatch.setenv("TRIALSITE_DEMO", "1")
    assert home.current().folder == tmp_path / "trialsite-demo"


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_key_put_back_from_a_windows_editor_is_the_same_key(monkeypatch, tmp_path, encoding):
    monkeypatch.delenv("TRIALSITE_KEY")
    monkeypatch.setenv("TRIALSITE_HOME", str(tmp_path))
    (tmp_path / "master.key").write_bytes(f"{'A5' * 32} \r\n".encode(encoding))
    assert home.master_key.__wrapped__() == b"\xa5" * 32


def test_a_secret_is_never_written_over(tmp_path):
    (tmp_path / "key").write_text("first")
    files.write_secret(tmp_path / "key")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["first"]


def test_another_users_installation_is_left_alone(monkeypatch, tmp_path):
    place = home.Home(tmp_path)
    files.write_secret(place.password_file)
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    with pytest.raises(Unavailable, match="Run this as that user"):
        files.make_folder(place)
