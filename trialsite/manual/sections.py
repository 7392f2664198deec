"""Which section of the manual explains each page of the product."""

from functools import cache

from django.http import HttpRequest

from trialsite.manual import pages

# Each section, with the names of the routes that it explains. A doctor's page leads to a guide.
ROUTES_BY_SECTION = {
    "contents": "manual manual-page",
    "guides/choosing": "choose-method",
    "guides/choosing#set-the-method": "set-method",
    "guides/coordinator#set-up-a-trial": "new-trial set-up details arms change-arm",
    "guides/coordinator#factors": "factors add-to-factors change-factor order-factors",
    "guides/coordinator#eligibility-criteria": "eligibility add-to-eligibility change-question "
    "order-eligibility",
    "guides/coordinator#fields-caps-and-patient-ids": "fields add-to-fields change-field order-fields caps "
    "change-cap identifiers",
    "guides/coordinator#try-the-form": "preview-form",
    "guides/coordinator#invite-a-member": "invite invite-again",
    "guides/coordinator#activate-the-trial": "activate",
    "guides/coordinator#run-the-trial": "pause resume",
    "guides/coordinator#amend-the-trial": "amend",
    "guides/coordinator#continue-after-a-backup-is-restored": "reconcile",
    "guides/coordinator#close-the-trial": "close unblind-for-all",
    "guides/emergency#find-out-a-patients-treatment": "emergency unblind-patient",
    "guides/emergency#show-only-the-treating-doctor": "doctors-link",
    "guides/emergency#enrol-a-patient-without-a-connection": "enter-envelope enter-offline",
    "guides/investigator#get-your-account": "invitation",
    "guides/investigator#enrol-a-patient": "enrol",
    "guides/investigator#if-nobody-knows-who-the-patient-is": "identify",
    "guides/investigator#correct-a-mistake-or-record-a-withdrawal": "correct mark-error withdraw",
    "guides/monitor#read-the-audit-trail": "audit",
    "guides/pharmacist#add-and-label-kits": "kit-runs kit-run generate-kits remove-run kit-list",
    "guides/pharmacist#send-and-receive-kits": "shipments shipment send-kits cancel-shipment",
    "guides/pharmacist#hand-out-a-kit": "next-kit replace-kit",
    "guides/pharmacist#quarantine-kits": "quarantine",
    "operating/accounts": "account change-name change-password sign-in accounts account-rights",
    "operating/accounts#second-factor": "second-factor sign-in-code remove-second-factor",
    "operating/accounts#a-forgotten-password": "forgot-password reset-password",
    "operating/accounts#what-is-recorded": "installation-trail",
    "operating/jobs": "job delete-job",
    "operating/notices": "notices",
    "reference/attention": "attention",
    "reference/attention#reviewing-an-unblinding": "review-unblinding",
    "reference/conduct#the-patients-answers": "patient",
    "reference/conduct#randomized-consent": "consent uptake",
    "reference/conduct#erasing-identifying-details": "erase erase-screening",
    "reference/conduct#erasing-a-name-typed-by-mistake": "erase-earlier",
    "reference/dispensing#recording-a-visit": "record-dispensing",
    "reference/dispensing#correcting-a-record": "correct-dispensing cancel-dispensing",
    "reference/dispensing#who-waits": "dispensing",
    "reference/enrolment#the-screening-log": "screenings screening",
    "reference/entry-form#changing-the-form": "form-versions form-version",
    "reference/envelopes#making-and-using-envelopes": "make-envelopes print-envelopes master-list",
    "reference/envelopes#the-register": "envelopes void-envelopes",
    "reference/exports": "exports",
    "reference/kits#warnings": "kits kit-limits",
    "reference/kits#uploading-kits": "upload-kits",
    "reference/list-import": "upload-list list-columns list-values check-list",
    "reference/lists#settings": "new-list like-list",
    "reference/members#inviting-from-a-list": "invite-many",
    "reference/methods": "method",
    "reference/outside#later-kits": "record-kit",
    "reference/overview#home": "home",
    "reference/overview#the-overview": "trial",
    "reference/procedures#in-the-browser": "assessments new-assessment take-procedure",
    "reference/procedures#criteria": "assessment-criterion",
    "reference/procedures#the-result": "assessment assessment-along assessment-procedure",
    "reference/procedures#ranking": "assessment-ranking",
    "reference/procedures#predictability-of-blocks": "predictability",
    "reference/reports": "reports workings working",
    "reference/reports#imbalance": "balance site-balances site-balance interventions",
    "reference/reports#baseline-table": "baseline",
    "reference/reports#alerts": "alerts acknowledge-alert",
    "reference/reports#recruitment-and-forecast": "recruitment",
    "reference/reports#screening-and-the-flow-diagram": "exclusions flow",
    "reference/reports#reports-for-a-data-monitoring-committee": "committee",
    "reference/reports#methods-text": "methods-text",
    "reference/rerandomization#imbalance-against-chance": "chance-checks chance-check",
    "reference/rerandomization#testing-outcomes": "analyses analysis",
    "reference/resupply#sending-a-resupply": "resupply resupply-sent",
    "reference/resupply#settings": "resupply-settings",
    "reference/roles#approval": "role-requests role-request",
    "reference/saved-lists": "lists list delete-list",
    "reference/saved-lists#saved-settings": "list-settings delete-list-settings",
    "reference/search": "patients find-patient",
    "reference/simulations#results": "simulation",
    "reference/simulations#in-the-browser": "simulations simulated-method use-simulated-method "
    "choose-simulated-method add-simulated-method",
    "reference/simulations#measures": "simulated-measure",
    "reference/trials#sites": "site add-site upload-sites",
    "reference/trials#the-list-of-sites": "sites",
    "reference/trials#a-sites-page": "site-page",
    "reference/trials#members": "members member",
    "reference/trials#copies": "import-trial training-copy",
    "reference/uploaded-lists": "uploaded-list discard-list",
    "reference/verification": "versions",
}
SECTION_OF_ROUTE = {
    route: section for section, routes in ROUTES_BY_SECTION.items() for route in routes.split()
}


def help_context(request: HttpRequest) -> dict[str, str]:
    """Give templates `help_address`: this page's section of the manual, or else the manual's contents."""
    route = request.resolver_match.url_name if request.resolver_match else None
    return {"help_address": _address(SECTION_OF_ROUTE.get(route or "", pages.CONTENTS))}


@cache
def _address(section: str) -> str:
    name, _, anchor = section.partition("#")
    return pages.address(name, anchor)
