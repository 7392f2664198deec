"""Defines the table into which the baseline inserts."""

from django.db import models


class Row(models.Model):
    """A row with one text column and no rules."""

    text = models.TextField()

    def __str__(self) -> str:
        return self.text
