from assessment.jobs.running import run_here
from assessment.procedures import assessments
from assessment.procedures.downloads import FILES
from tests.access.rule import SIGNED_IN, Rule, only

SMALLEST = assessments.NewAssessment(n=2, procedures=[{"name": "complete"}], criteria=[{"name": "imbalance"}])


def add_fixtures(trial):
    run_here(assessments.start(trial.users["outsider"].actor, SMALLEST))


def own_job(trial):
    return trial.users["outsider"].actor.person.jobs.filter(kind="assessment").earliest("pk").pk


OWNER = Rule(only("outsider"), {"job_id": own_job}, hidden_from=SIGNED_IN)
OWNER_OF_PART = Rule(only("outsider"), {"job_id": own_job, "number": 1}, hidden_from=SIGNED_IN)

OPEN = ["assessments", "new-assessment", "predictability", "api-assessments", "api-predictability"]
OWN = [
    *["job", "cancel-job", "delete-job", "api-job", "api-cancel-job"],
    *["assessment", "assessment-along", "assessment-ranking", "api-assessment", "api-assessment-ranking"],
    *[f"{prefix}assessment-{file}" for file in FILES for prefix in ("", "api-")],
]
PARTS = ["assessment-criterion", "assessment-procedure", "assessment-sequences", "take-procedure"]

RULES = dict.fromkeys(OPEN, Rule(SIGNED_IN)) | dict.fromkeys(OWN, OWNER) | dict.fromkeys(PARTS, OWNER_OF_PART)
