"""An emergency's mail waits for no other mail, no job and no broker."""

from contextlib import closing
from datetime import timedelta

import pytest
from django.db import connection
from django.utils import timezone

from tests.support.database import owner_connection
from tests.support.harness import broker, database_url, eventually, worker
from trialsite.celery import app
from trialsite.notices import delivery, outbox, tasks
from trialsite.notices.models import Notice
from trialsite.server import services


def within(**span):
    return timezone.now() + timedelta(**span)


def test_urgent_mail_goes_first_then_short_lived_links_and_invitations_last(smtp, db):
    outbox.send(["added@example.org"], "Subject", "Body", can_wait=True)
    outbox.send(["invited@example.org"], "Subject", "Body", expires_at=within(days=14))
    outbox.send(["paused@example.org"], "Subject", "Body")
    outbox.send(["reset@example.org"], "Subject", "Body", expires_at=within(hours=1))
    outbox.send(["monitor@example.org"], "Subject", "Body", urgent=True)
    outbox.send(["doctor@example.org"], "Subject", "Body", urgent=True, expires_at=within(hours=4))
    delivery.deliver_due()
    order = [address.partition("@")[0] for address in smtp.recipients]
    assert order == ["doctor", "monitor", "reset", "paused", "invited", "added"]


def test_a_failed_round_of_other_mail_does_not_postpone_urgent_mail(smtp, db):
    smtp.stop()
    outbox.send(["other@example.org"], "Subject", "Body")
    outbox.send(["doctor@example.org"], "Subject", "Body", urgent=True)
    delivery.deliver_due()
    smtp.start()
    assert delivery.deliver_urgent() == 1


def test_a_notice_has_no_foreign_key_whose_check_would_wait_for_a_lock(db):
    with connection.cursor() as cursor:
        constraints = connection.introspection.get_constraints(cursor, Notice._meta.db_table)
    assert [name for name, constraint in constraints.items() if constraint["foreign_key"]] == []


def test_only_mail_and_checkpoints_are_on_the_mail_queue():
    app.loader.import_default_modules()
    on_it = {name for name in app.tasks if app.amqp.router.route({}, name)["queue"].name == "mail"}
    assert on_it == {
        "trialsite.notices.tasks.deliver",
        "trialsite.audit.tasks.checkpoint",
        "registry.announce",
    }
    assert set(services.QUEUES.values()) == set(app.amqp.queues)


@pytest.mark.django_db(transaction=True)
def test_a_real_worker_sends_it_past_stuck_mail_a_lost_connection_and_no_broker(smtp, tmp_path, monkeypatch):
    monkeypatch.setattr(services, "BACKGROUND_NICENESS", 0)
    given = {"TRIALSITE_MAIL_URL": f"smtp://127.0.0.1:{smtp.port}", "DATABASE_URL": database_url(connection)}

    def urgent_mail_leaves(address):
        outbox.send([address], "Subject", "Body", urgent=True)
        eventually(lambda: not Notice.objects.filter(email=address).exists())
        return address in smtp.arrived

    with broker(tmp_path) as url:
        pass
    with worker(url, mail=True, **given):
        assert urgent_mail_leaves("without-broker@example.org")
        with closing(owner_connection()) as owner, owner.cursor() as cursor:
            cursor.execute(
                "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
                "WHERE datname = current_database() AND pid NOT IN (pg_backend_pid(), %s)",
                [connection.connection.info.backend_pid],
            )
            assert cursor.rowcount
        assert urgent_mail_leaves("after-reconnecting@example.org")
        outbox.send(["stuck@example.org"], "Subject", "Body")
        with broker(tmp_path), app.connection_for_write(url) as link:
            tasks.deliver.apply_async(connection=link)
            eventually(lambda: "stuck@example.org" in smtp.recipients)
            assert urgent_mail_leaves("past-other-mail@example.org")
            assert Notice.objects.get().attempts == 0, "The other mail is still on its way."
            smtp.is_stuck = False
            eventually(lambda: "stuck@example.org" in smtp.arrived)
