import pytest

from trialsite.trials.entry_form.codes import free_code


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("Time since injury in hours", "time_since_injury"),
        ("Age in years", "age"),
        ("HbA1c (mmol/mol)", "hba1c"),
        ("Is the patient in pain?", "pain"),
        ("Randomized within 8 hours of injury?", "randomized_within_8"),
        ("Hospitalization within twenty days", "hospitalization"),
        ("Patient's 24-hour urine", "hour_urine"),
        ("Körpergröße", "korpergrosse"),
        ("Возраст пациента", "vozrast_patsienta"),
        ("年龄", "nian_ling"),
        ("Donaudampfschifffahrtsgesellschaftskapitän", "field"),
        ("???", "field"),
        ("Site", "site_2"),
        ("Sex", "sex_3"),
    ],
)
def test_a_code_is_short_free_and_made_of_whole_words(name, code):
    assert free_code(name, ["SEX", "sex_2"], otherwise="field") == code
