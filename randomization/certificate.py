"""The activation certificate: a PDF of the trial as it was activated, with the signature and commitment."""

import json
from pathlib import Path
from typing import Any

from django.db import transaction
from django.http import HttpResponseBase
from django.utils import timezone

from randomization import plans, specification, vault
from randomization.methods import Method
from randomization.models import Scheme
from trialsite import __version__
from trialsite.errors import Unavailable, WrongState
from trialsite.pdf import fonts, render_pdf
from trialsite.pdf.text import isolated
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.as_activated import ALTERED, AsActivated, as_activated
from trialsite.trials.definition import Arm
from trialsite.trials.entry_form.sections import Section
from trialsite.trials.models import Site, Trial
from trialsite.trials.printable import printable, printable_form, site_label
from trialsite.trials.roles import Permission
from trialsite.web.downloads import file_download
from trialsite.web.tags import when

TEMPLATE = Path("randomization/certificate.typ")
TRAINING = "Training trial. This is not the certificate of a real trial."
CONFIDENTIAL = (
    "This copy has the method's settings. Keep it from everyone who recruits, because knowing them makes the "
    "next arm easier to guess."
)
METHOD_LEFT_OUT = "This copy leaves out the method and its settings, so that anyone who recruits can read it."
ARMS_LEFT_OUT = "It also leaves out the arms and their ratio."
ARMS_NUMBERED = "This copy gives the arms numbers in place of their names."


def full_copy(access: Access) -> HttpResponseBase:
    """Answer with the certificate, for a member who may read the method, and record that in the trail."""
    access.require(Permission.READ_METHOD)
    pdf = _render(access, for_recruiters=False)
    with transaction.atomic():
        access.record("activation certificate exported")
    return file_download(f"{access.trial}-activation-certificate.pdf", pdf)


def recruiters_copy(access: Access) -> HttpResponseBase:
    """Answer with the copy that has no method, and in a double-blind trial no arm's name, whoever asks."""
    access.require(Permission.READ_TRIAL)
    pdf = _render(access, for_recruiters=True)
    return file_download(f"{access.trial}-activation-certificate-for-recruiters.pdf", pdf)


def _render(access: Access, *, for_recruiters: bool) -> bytes:
    """Make either copy. What a copy leaves out never reaches the template, and so is not in the file."""
    then = as_activated(access.trial)
    method = _committed_method(access.trial, then.commitment)
    names_arms = disclosure.sees_arm_names(access) and not (for_recruiters and then.trial.is_double_blind)
    sites = _sites_seen(access, then.sites)
    shown = _printable_copy(then.trial, sites, names_arms=names_arms)
    sections = specification.sections(
        shown, None if for_recruiters else method, sites, lambda site: site_label(site.code, site.name)
    )
    if for_recruiters and not names_arms:
        # An unequal ratio tells a blinded member which arm most patients are in.
        sections = (section for section in sections if section.title != specification.ARMS)
    remarks = [METHOD_LEFT_OUT if for_recruiters else CONFIDENTIAL]
    if not names_arms:
        remarks.append(ARMS_LEFT_OUT if for_recruiters else ARMS_NUMBERED)
    if len(sites) < len(then.sites):
        remarks.append(f"Of the {len(then.sites):,} sites, it lists only those of the member who printed it.")
    title = f"{shown.code}: activation certificate" + (", copy for recruiters" if for_recruiters else "")
    data = {
        "title": f"TRAINING. {title}" if shown.is_training else title,
        "subtitle": shown.title,
        "training": TRAINING if shown.is_training else "",
        "remarks": " ".join(remarks),
        "signature": _signature_facts(then, for_recruiters=for_recruiters),
        "fingerprints": _fingerprints(then, for_recruiters=for_recruiters),
        "code": shown.code,
        "commitment": then.commitment,
        "sections": [_section_data(section) for section in sections if section.rows],
        "printed": f"Printed on {when(timezone.now())} by Trialsite {__version__}.",
    }
    return render_pdf(TEMPLATE, data)


def _committed_method(trial: Trial, commitment: str) -> Method:
    """Give the method of the first version, if its plan and secret give the commitment in the trail."""
    scheme = trial.schemes.filter(version=1, commitment=commitment).first()
    if scheme is None or not _gives_its_commitment(scheme):
        raise WrongState(ALTERED)
    return plans.read_plan(scheme.plan).method


def _gives_its_commitment(scheme: Scheme) -> bool:
    try:
        vault.open_secret(scheme)
    except Unavailable:
        return False
    return True


def _sites_seen(access: Access, sites: list[Site]) -> list[Site]:
    """Keep the sites that the reader's roles cover, as the page of sites does."""
    if access.site_ids(Permission.READ_TRIAL) is None:
        return sites
    codes = set(access.sites(Permission.READ_TRIAL).values_list("code", flat=True))
    return [site for site in sites if site.code in codes]


def _printable_copy(trial: Trial, sites: list[Site], *, names_arms: bool) -> Trial:
    """Copy the trial with words that can be printed, and with numbered arms unless it `names_arms`."""
    if not names_arms:
        trial.arm_list = tuple(
            Arm.model_construct(code=f"Arm {number}", name=f"Arm {number}", ratio=arm.ratio)
            for number, arm in enumerate(trial.arm_list, 1)
        )
    # It is much quicker to ask about all characters at once than name by name.
    fonts.lacking(json.dumps([trial.stored_form, [site.name for site in sites]], ensure_ascii=False))
    shown = printable(trial)
    shown.form = printable_form(trial.form)
    return shown


def _signature_facts(then: AsActivated, *, for_recruiters: bool) -> list[tuple[str, str]]:
    signature = then.signature
    facts = [
        ("Signed by", signature.signer),
        ("On", when(signature.at)),
        ("Meaning", f"“{signature.meaning}”"),
    ]
    # The coordinator's note is free text, and could tell the method.
    if then.note and not for_recruiters:
        facts.append(("Note", then.note))
    return facts


def _fingerprints(then: AsActivated, *, for_recruiters: bool) -> list[tuple[str, str]]:
    found = [("Commitment", then.commitment)]
    if not for_recruiters:
        found += [(f"Uploaded list {number}", each) for number, each in enumerate(then.lists, 1)]
    if then.form_checksum:
        found.append(("Form checksum", then.form_checksum))
    found.append((f"Digest of trail entry {then.entry.sequence}", then.entry.digest))
    return found


def _section_data(section: Section) -> dict[str, Any]:
    rows = []
    for row in section.rows:
        lines = [row.value] if row.value else []
        lines += [_setting_line(label, texts) for label, texts in row.settings.items()]
        rows.append([row.term, lines, row.notes])
    return {"title": section.title, "later": section.later, "rows": rows}


def _setting_line(label: str, texts: tuple[str, ...]) -> str:
    # In a single text, `printable_form` has isolated the users' words already.
    words = "; ".join(map(isolated, texts)) if len(texts) > 1 else texts[0]
    return f"{label}: {words}"
