"""Registers the server's model and commands with Django."""

from django.apps import AppConfig


class ServerConfig(AppConfig):
    """The Django app that holds the installation's row and the operator's commands."""

    name = "trialsite.server"
    label = "server"
