"""The Django app of uploaded lists."""

from django.apps import AppConfig


class UploadedLists(AppConfig):
    """The app's configuration, which fixes its label."""

    name = "randomization.uploaded_lists"
    # Tables and migrations are named after the label, so it cannot follow the folder's name.
    label = "uploaded"
