from randomization.lists.spec import ListSpec
from randomization.saved_lists import storage
from tests.access.rule import SIGNED_IN, Rule, only
from trialsite.documents import parse

SPEC = parse(ListSpec, {"n": 2, "arms": [{"code": "A"}, {"code": "B"}], "procedure": {"name": "complete"}})


def add_fixtures(trial):
    owner = trial.users["outsider"].actor
    storage.make_list(owner, SPEC)
    storage.save_settings(owner, storage.SettingsName(save_as="Usual"), SPEC)


def owner_of(argument, rows):
    return Rule(
        only("outsider"),
        {argument: lambda trial: rows(trial.users["outsider"].actor)[0].pk},
        hidden_from=SIGNED_IN,
    )


RULES = {
    **dict.fromkeys(["lists", "new-list", "api-lists"], Rule(SIGNED_IN)),
    **dict.fromkeys(
        ["list", "like-list", "delete-list", "api-list", "api-list-file"],
        owner_of("list_id", storage.lists_of),
    ),
    **dict.fromkeys(["list-settings", "delete-list-settings"], owner_of("settings_id", storage.settings_of)),
}
