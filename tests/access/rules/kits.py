"""In a trial without kits, those who are allowed get 409."""

from tests.access.rule import ALLOCATION_READERS, Rule, only

PHARMACIST = only("pharmacist")
UNBLINDED = only("pharmacist", "statistician")
SITE_STAFF = only("pharmacist", "investigator")
FIRST = {"number": 1}

RULES = {
    **dict.fromkeys(["kits", "shipments"], Rule(ALLOCATION_READERS)),
    "shipment": Rule(ALLOCATION_READERS, FIRST),
    "api-shipments": Rule(ALLOCATION_READERS, by_method={"POST": PHARMACIST}),
    **dict.fromkeys(["kit-list", "kit-runs", "kits-csv", "api-kits-csv", "api-stock"], Rule(UNBLINDED)),
    "kit-run": Rule(UNBLINDED, FIRST),
    "api-kits": Rule(UNBLINDED, by_method={"POST": PHARMACIST}),
    **dict.fromkeys(
        ["generate-kits", "upload-kits", "send-kits", "quarantine", "kit-limits"], Rule(PHARMACIST)
    ),
    **dict.fromkeys(["api-generate-kits", "api-kit-labels", "api-kit-limits"], Rule(PHARMACIST)),
    **dict.fromkeys(["api-quarantine", "api-release-kits"], Rule(PHARMACIST)),
    **dict.fromkeys(["remove-run", "api-remove-run"], Rule(PHARMACIST, FIRST)),
    **dict.fromkeys(["cancel-shipment", "api-cancel-shipment"], Rule(PHARMACIST, FIRST)),
    **dict.fromkeys(
        ["api-receive-shipment", "next-kit", "replace-kit", "api-replace-kit"], Rule(SITE_STAFF, FIRST)
    ),
    "api-patients-kits": Rule(ALLOCATION_READERS, FIRST, by_method={"POST": SITE_STAFF}),
}
