"""Gives a person's notices the ids by which the API knows them.

A notice's row id counts everybody's notices. Its gaps would show a blinded reader when a pharmacist was
warned of low stock, and so which patients share an arm. Numbers are given when they are first needed, so that
writing a notice takes no lock.
"""

from django.db import transaction

from trialsite.accounts.models import Person
from trialsite.notices.models import Inbox, Notice


def number_new_notices(person: Person) -> None:
    """Give the person's next numbers to their notices that have none, oldest first."""
    unnumbered = Notice.objects.filter(person=person, mail_only=False, number=None)
    if not unnumbered.exists():
        return
    with transaction.atomic():
        inbox, _ = Inbox.objects.select_for_update().get_or_create(person=person)
        notices = list(unnumbered.order_by("pk").only("pk"))
        for notice in notices:
            inbox.last_number += 1
            notice.number = inbox.last_number
        Notice.objects.bulk_update(notices, ["number"], batch_size=1000)
        inbox.save()
