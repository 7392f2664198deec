"""Seal a job's spec, parts and result for storage, because they can hold arms and outcomes."""

import json
from base64 import b64decode, b64encode
from typing import Any

from assessment.jobs.models import Job
from trialsite import keys


def seal(job: Job, what: str, value: object) -> bytes:
    """Encrypt a JSON value so that it opens only for this job and under the same name `what`."""
    # It goes in as text, because sealing sorts an object's keys, and the order of a spec's factors matters.
    return keys.seal(json.dumps(value, separators=(",", ":")), f"job/{job.place}/{what}")


def unseal(job: Job, what: str, sealed: Any) -> Any:
    """Decrypt a value that `seal` made for this job under the name `what`."""
    return json.loads(keys.unseal(sealed, f"job/{job.place}/{what}"))


def seal_part(job: Job, number: int, part: bytes) -> bytes:
    """Encrypt the answer of the job's chunk with this number."""
    return keys.seal(b64encode(part).decode(), f"job/{job.place}/part/{number}")


def unseal_part(job: Job, number: int, sealed: Any) -> bytes:
    """Decrypt the answer of the job's chunk with this number."""
    return b64decode(keys.unseal(sealed, f"job/{job.place}/part/{number}"))
