"""What the page of the audit trail calls the details that entries store under a program's names."""

from trialsite.trials.models import Trial

LABELS = {
    # A patient.
    "patient_id": "Patient ID",
    "birth_date": "Date of birth",
    "initials": "Initials",
    "in_error": "Randomized in error",
    "unidentified": "Not yet identified",
    "consented": "Consent given",
    "received": "Treatment received",
    "eligibility.consent": "Consent",
    "at": "Randomized at",
    "ineligible": "Excluded by",
    # A trial and its sites.
    "target": "Planned number of patients",
    "planned_end": "Planned last day of recruitment",
    "collects_identity": "Asks for initials and date of birth",
    "is_training": "Training trial",
    "consent_design": "Consent",
    "second_factor": "Requires a second factor",
    "approve_unblinded_roles": "Unblinded roles need approval",
    "office_phone": "Telephone number of the office",
    "office_hours": "Hours of the office",
    "code": "Code",
    "name": "Name",
    "timezone": "Time zone",
    "planned_opening": "Planned opening",
    "opened_on": "Opened on",
    # The method.
    "strata": "Stratified by",
    "weights": "Weights of the factors",
    # Kits and envelopes.
    "digest": "Hash",
    "first": "First number",
    "last": "Last number",
    "run": "Packing run",
    "changed": "Kits changed",
    "low_stock": "Low stock at",
    "expiry_days": "Days of warning before expiry",
    "days_of_use": "Days that a kit must last",
    "delivery_days": "Days until a shipment arrives",
    "cover_days": "Days to cover",
    "kits_per_patient": "Kits for each patient",
    "visit_days": "Days between kits",
    # Searches and refusals.
    "since": "From",
    "until": "To",
    "text": "Search",
    "action": "Event",
    "request": "Page or API route",
}
# These details hold one of a few codes.
CHOICES = {
    "blinding": dict(Trial.Blinding.choices),
    "supply": dict(Trial.Supply.choices),
    "consent_design": dict(Trial.Consent.choices),
}
DAYS = {"planned_end", "planned_opening", "opened_on", "since", "until"}
# These details are keyed by factors' codes.
BY_FACTOR = {"levels", "new levels", "weights"}
# These details list items of the form. Each code is an item's place once it has this prefix.
PREFIXES = {
    "strata": "factors.",
    "outside its range": "factors.",
    "reasons": "eligibility.",
    "ineligible": "eligibility.",
    "also changed": "",
    "erased from": "",
}
