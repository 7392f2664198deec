"""The manual's commands, run as written: `make examples`. They need port 8000, curl and R."""

import csv
import json
import re
import shutil
import tempfile
from pathlib import Path
from urllib.parse import urlencode

import pytest

from benchmarks.clients import Client
from tests.manual.pages import examples
from tests.manual.shell import PORT, Shell
from tests.support.deployment import Deployment
from tests.support.harness import ROOT, broker
from tests.support.pdfs import pdf_text
from tests.trialsite.notices.conftest import smtp  # noqa: F401
from trialsite.tables import xlsx_bytes

INTACT = "The trail is intact"
SCOPES = ["read", "enrol", "manage", "sign"]


@pytest.fixture
def shell(tmp_path):
    return Shell(tmp_path)


def rows(text):
    return list(csv.DictReader(text.splitlines()))


def test_assessing(shell):
    [spec] = examples("procedures", "json")
    [commands] = examples("procedures", "sh")
    shell.write("spec.json", spec)
    tables, whole, ranked, sequences = map(shell.run, commands.splitlines())
    assert "Big stick" in tables
    assert len(ranked) > len(tables)
    # Three blocks of 4 can each be ordered in 6 ways.
    assert json.loads(whole)["results"][1]["sequences"] == 6**3
    assert len(rows(sequences)) == 972 + 6**3


def test_simulating(shell):
    design, patients = examples("simulations", "json")
    shell.write("design.json", design)
    assert "Minimization" in shell.run("trialsite simulate design.json")
    shell.write("patients.csv", "HOSPNUM,AGE\n1,60\n1,70\n2,85\n2,NA\n")
    shell.write(
        "real.json",
        f'{{"n": 40, "methods": [{{"name": "minimization", "weights": {{"age": 1}}}}], {patients}}}',
    )
    assert len(json.loads(shell.run("trialsite simulate real.json --json"))["results"]) == 1


def test_making_a_list(shell):
    [settings] = examples("lists", "json")
    [commands] = examples("lists", "sh")
    shell.write("pilot.json", settings)
    shell.run(commands)
    entries = rows(shell.read("list.csv"))
    printed = pdf_text((shell.folder / "pharmacy.pdf").read_bytes())
    assert len(entries) >= 48
    assert all(entry["code"] in printed and entry["code"] in shell.read("ward.html") for entry in entries)
    assert "Aspirin" not in shell.read("ward.html")


def test_reading_a_list(shell):
    [commands] = examples("list-import", "sh")
    (shell.folder / "list.xlsx").write_bytes(
        xlsx_bytes({"List": (["code", "arm"], [["010", "B"], ["2", "A"]])})
    )
    shell.write("old.csv", "id,rand_group,site,sex\n1,B,7,F\n2,A,7,F\n")
    assert rows(shell.run(commands))[0] == {"arm": "B", "code": "", "site": "7", "sex": "F"}
    assert rows(shell.read("list.csv")) == [{"arm": "B", "code": "010"}, {"arm": "A", "code": "2"}]


def test_adding_a_procedure(shell):
    procedure, _ = examples("extending", "python")
    shutil.copytree(ROOT / "randomization", shell.folder / "randomization")
    shutil.copy(ROOT / "manage.py", shell.folder)
    module = "randomization/methods/bounded.py"
    union = "randomization/methods/procedures.py"
    shell.write(module, f"{shell.read(module)}\n\n{procedure}")
    shell.write(union, shell.read(union).replace("urns.Complete", "urns.Complete | bounded.SoftStick"))
    spec = {"n": 500, "arms": [{"code": "A"}, {"code": "B"}], "procedure": {"name": "soft_stick", "mti": 2}}
    shell.write("spec.json", json.dumps(spec | {"seed": "1"}))
    arms = [entry["arm"] for entry in rows(shell.run("python manage.py list make spec.json"))]
    assert max(abs(2 * arms[:count].count("A") - count) for count in range(501)) == 2


def test_the_mail_and_deployment_checks(shell, smtp):  # noqa: F811
    [mail] = examples("notices", "sh")
    [check] = examples("accounts", "sh")
    shell.run(f"trialsite adduser me@example.org; export TRIALSITE_MAIL_URL=smtp://127.0.0.1:{smtp.port}")
    shell.run(mail)
    assert [sent["To"] for sent in smtp.mails] == ["you@example.org"]
    assert "no issues" in shell.run(check)


def test_conducting_the_demo(shell):
    post, *acts = examples("conduct", "sh")
    with shell.serving("trialsite serve --demo") as output:
        browser = Client(PORT)
        password = re.search(r"demo-\w{10}", output)[0]
        browser.sign_in("investigator@demo.example", password)
        form = {"name": "Manual", "scopes": SCOPES, "days": 1, "password": password}
        form["csrfmiddlewaretoken"] = browser.cookies["csrftoken"].value
        token = re.search(r"ts_[\w-]+", browser.send("POST", "/account/", urlencode(form, True))[1].decode())[
            0
        ]
        shell.variables |= {"URL": f"http://127.0.0.1:{PORT}", "TOKEN": token}
        answers = [json.loads(shell.run(post + line)) for act in acts for line in act.splitlines()]
    assert [answer for answer in answers if "detail" in answer] == []
    assert answers[0]["arm"] in ("MEL", "PBO")
    assert "arm" not in answers[1]
    assert INTACT in shell.run("TRIALSITE_DEMO=1 trialsite audit verify")


def test_a_real_trial_from_installing_to_its_proof(shell):
    [start] = examples("operations", "sh")
    [curl] = examples("api", "sh")
    [enrol_in_r] = examples("api", "r")
    [read_in_r] = examples("exports", "r")
    [read_in_pandas] = examples("exports", "python")
    [verify] = examples("verification", "sh")
    with shell.serving(start, folder=ROOT):
        answers = [json.loads(line) for line in shell.run(curl + "export BOSS").splitlines()]
        assert sum(answers[-1]["overall"].values()) == 1
        shell.write("enrol.R", enrol_in_r)
        assert "$number\n[1] 2" in shell.run("Rscript enrol.R")
        boss, stats = (Client(PORT, shell.variables[name]) for name in ("BOSS", "STATS"))
        boss.call("POST", "/api/v1/trials/IST/close/", {"reason": "Done"})
        for name in ("patients.csv", "dictionary.csv", "data.xlsx", "verification.json"):
            (shell.folder / f"IST-{name}").write_bytes(
                stats.send("GET", f"/api/v1/trials/IST/exports/{name}")[1]
            )
    shell.write("read.R", read_in_r + "cat(patients$site)")
    shell.write("read.py", read_in_pandas + "print(*patients.site, end='')")
    assert shell.run("Rscript read.R") == shell.run("python read.py") == "01 01"
    shell.variables["FILED_COMMITMENT"] = answers[4]["commitment"]
    assert "2 allocations" in shell.run(verify)


def test_checking_backing_up_and_restoring(shell):
    backup, restore, _ = examples("backup", "sh")
    [session] = examples("audit", "console")
    [against_copies] = examples("audit", "sh")
    shell.run("trialsite adduser me@example.org")
    command, shown = session.removeprefix("$ ").splitlines()
    assert re.sub(r"\d+", "", shown) in re.sub(r"\d+", "", shell.run(command))
    shell.run(backup)
    shell.run(
        "cp ~/.local/share/trialsite/{master.key,checkpoints/*} . && install -D -t copies checkpoints.json"
    )
    assert INTACT in shell.run(against_copies)
    with shell.serving(restore) as output:
        assert "Everything verifies" in output


def test_moving_to_a_database_of_ones_own(shell):
    _, _, move = examples("backup", "sh")
    # The first three start containers. tests/trialsite/server/test_production.py runs what they would.
    _, _, _, make_roles = examples("production", "sh")
    shell.run("trialsite adduser me@example.org")
    with tempfile.TemporaryDirectory() as folder, Deployment(Path(folder)) as site:
        site.start_postgres()
        site.as_superuser("--command", "ALTER ROLE postgres PASSWORD 'the superuser'")
        shell.variables |= {"PGHOST": "127.0.0.1", "PGPORT": str(site.ports["postgres"])}
        shell.run(f"export PGPASSWORD='the superuser'\n{make_roles}unset PGPASSWORD", folder=ROOT)
        assert "Everything verifies" in shell.run(move)
        with broker(shell.folder) as url:
            assert "ready" in shell.run(f"REDIS_URL='{url}' trialsite service set-up")
        with shell.serving("trialsite serve"):
            assert "me@example.org" in shell.run('psql "$DATABASE_URL" --command "TABLE accounts_person"')
        assert not (shell.folder / ".local/share/trialsite/postgres").exists()
