"""The definitions and methods of the demo's trials."""

from typing import Any

SITES = [
    {"code": "01", "name": "Northfield General", "timezone": "Europe/London"},
    {"code": "02", "name": "Harbour Infirmary", "timezone": "Europe/Dublin"},
    {"code": "03", "name": "Lindenau University Hospital", "timezone": "Europe/Berlin"},
    {"code": "04", "name": "Hospital da Serra", "timezone": "Europe/Lisbon"},
    {"code": "05", "name": "Maple Ridge Medical Centre", "timezone": "America/Toronto"},
    {"code": "06", "name": "Southern Cross Base Hospital", "timezone": "Australia/Sydney"},
]
SEX = {"code": "sex", "name": "Sex", "levels": ["Female", "Male"]}
AGE = {"code": "age", "name": "Age in years", "cuts": [65, 80], "minimum": 18, "maximum": 110}
WEIGHT = {
    "code": "weight",
    "name": "Weight",
    "type": "number",
    "unit": "kg",
    "minimum": 25,
    "maximum": 300,
    "required": False,
}
OPEN_TRIAL = {
    "code": "MOBILE",
    "title": "Early against usual mobilization after stroke",
    "blinding": "open",
    "target": 400,
    "arms": [{"code": "E", "name": "Early mobilization"}, {"code": "U", "name": "Usual care"}],
    "sites": SITES,
    "factors": [SEX, AGE, {"code": "severity", "name": "Severity", "levels": ["Mild", "Moderate", "Severe"]}],
    "eligibility": [
        {"code": "onset", "question": "Did the stroke begin within the last 24 hours?"},
        {"code": "unstable", "question": "Is the patient medically unstable?", "required_answer": False},
    ],
    "fields": [WEIGHT],
    "caps": [{"levels": {"severity": "Severe"}, "cap": 46}],
}
MINIMIZATION: dict[str, Any] = {
    "name": "minimization",
    "weights": dict.fromkeys(["site", "sex", "age", "severity"], 1),
    "site_alert": 5,
}
ENVELOPE_PATIENT: dict[str, Any] = {
    "patient_id": "01-0161",
    "site": "01",
    "factors": {"sex": "Female", "age": 74, "severity": "Moderate"},
    "eligibility": {"onset": True, "unstable": False},
    "consent": True,
}
BLIND_TRIAL = {
    "code": "CALM",
    "title": "A double-blind trial of a night-time tablet against delirium after hip surgery",
    "blinding": "double",
    "target": 180,
    "arms": [{"code": "MEL", "name": "Melatonin", "ratio": 2}, {"code": "PBO", "name": "Placebo"}],
    "sites": SITES[:3],
    "factors": [SEX, AGE],
    "eligibility": [{"code": "surgery", "question": "Is surgery planned within 48 hours?"}],
}
BLOCKS: dict[str, Any] = {
    "name": "stratified",
    "strata": ["site"],
    "procedure": {"name": "random_blocks", "sizes": [3, 6]},
}
CONSENT_TRIAL = {
    "code": "HOME",
    "title": "Hospital at home against admission for pneumonia, with randomized consent",
    "blinding": "open",
    "consent_design": "randomized",
    "target": 300,
    "office_phone": "020 7946 0000",
    "office_hours": "Monday to Friday, 08:00 to 18:00 UK time",
    "arms": [{"code": "ADM", "name": "Admission"}, {"code": "HAH", "name": "Hospital at home"}],
    "sites": SITES[:3],
    "factors": [SEX, AGE],
    "eligibility": [{"code": "stable", "question": "Is the patient stable without oxygen?"}],
}
KIT_TRIAL = {
    "code": "KNEE",
    "title": "A double-blind trial of a gel for knee pain, supplied in coded kits",
    "blinding": "double",
    "supply": "kits",
    "target": 120,
    "arms": [{"code": "DIC", "name": "Diclofenac gel"}, {"code": "PBO", "name": "Placebo gel"}],
    "sites": SITES[:3],
    "factors": [SEX, AGE],
    "eligibility": [{"code": "pain", "question": "Has the knee hurt on most days for three months?"}],
}
DRAFT_TRIAL = {
    "code": "DRESS",
    "title": "Three dressings for leg ulcers",
    "blinding": "single",
    "target": 240,
    "arms": [
        {"code": code, "name": name} for code, name in {"F": "Foam", "G": "Hydrogel", "S": "Silver"}.items()
    ],
    "sites": SITES[:4],
    "factors": [SEX, AGE],
}
