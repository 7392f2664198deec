from django.apps import AppConfig


class SavedLists(AppConfig):
    name = "randomization.saved_lists"
    # Tables and migrations are named after the label, so it cannot follow the folder's name.
    label = "lists"
