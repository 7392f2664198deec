import json
import os
import subprocess
import sys

import pytest
from django.core.management import call_command

from tests.randomization.lists.factories import SETTINGS, content, make
from trialsite.errors import Invalid


@pytest.fixture
def run(tmp_path, capsysbinary):
    def make_list(settings, *options):
        (file := tmp_path / "spec.json").write_text(json.dumps(settings))
        call_command("list", "make", str(file), *map(str, options))
        out, err = capsysbinary.readouterr()
        return out, err.decode()

    return make_list


def test_the_program_prints_a_list_without_an_installation(tmp_path):
    (file := tmp_path / "spec.json").write_text(json.dumps(SETTINGS), encoding="utf-16")
    environment = {"PATH": os.environ["PATH"], "TRIALSITE_HOME": str(tmp_path / "none"), "LC_ALL": "C"}
    command = [sys.executable, "manage.py", "list", "make", file, "--format", "csv"]
    done = subprocess.run(command, capture_output=True, env=environment, check=True)
    assert done.stdout == content(make()) and b"longer than asked" in done.stderr
    assert not (tmp_path / "none").exists()


def test_a_drawn_seed_goes_to_standard_error_and_makes_the_list_again(run):
    out, err = run(SETTINGS | {"seed": None})
    assert run(SETTINGS | {"seed": err.split()[3]})[0] == out


def test_a_protocol_is_private_makes_the_list_again_and_is_never_overwritten(run, tmp_path):
    protocol = tmp_path / "protocol.json"
    out, err = run(SETTINGS | {"seed": None}, "--protocol", protocol)
    saved = json.loads(protocol.read_text())
    assert protocol.stat().st_mode & 0o777 == 0o600 and saved["seed"] not in err
    assert run(saved)[0] == out
    with pytest.raises(Invalid, match="Name a new file"):
        run(SETTINGS, "--protocol", protocol)
    assert json.loads(protocol.read_text()) == saved


def test_the_layouts_options_reach_the_output_and_are_checked(run):
    out, _ = run(SETTINGS, "--format", "html", "--columns", 3, "--no-borders")
    assert out == content(make(), format="html", columns=3, borders=False)
    assert run(SETTINGS, "--blinded") == (content(make(), blinded=True), "")
    with pytest.raises(Invalid, match=r"columns: .* 10"):
        run(SETTINGS, "--columns", 11)
