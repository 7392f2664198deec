"""The Django app of saved lists."""

from django.apps import AppConfig


class SavedLists(AppConfig):
    """The app's configuration, which fixes its label."""

    name = "randomization.saved_lists"
    # Tables and migrations are named after the label, so it cannot follow the folder's name.
    label = "lists"
