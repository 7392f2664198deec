"""Says which migrations the database has had and which tables they give it, and applies a chosen set."""

from collections.abc import Collection
from functools import cache

from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder

Migration = tuple[str, str]
HISTORY_TABLE = MigrationRecorder.Migration._meta.db_table


def applied() -> set[Migration]:
    """Return the app and name of each migration that the database has had."""
    return set(MigrationRecorder(connection).applied_migrations())


def is_migrated() -> bool:
    """Say whether the database has had every migration of this release."""
    executor = MigrationExecutor(connection)
    return not executor.migration_plan(executor.loader.graph.leaf_nodes())


def unknown(migrations: Collection[Migration]) -> list[str]:
    """Name the migrations that this release does not have, and that must come from a later one."""
    known = MigrationLoader(None).disk_migrations
    return sorted(f"{app}.{name}" for app, name in migrations if (app, name) not in known)


def tables(migrations: Collection[Migration]) -> list[str]:
    """Name the tables that these migrations make.

    The models are not consulted, as the database may be an earlier release's.
    """
    return list(_tables(frozenset(migrations)))


@cache
def _tables(migrations: frozenset[Migration]) -> tuple[str, ...]:
    """Building the models of a set of migrations is slow, and always gives the same tables."""
    state = MigrationLoader(None, replace_migrations=False).project_state(sorted(migrations))
    models = state.apps.get_models(include_auto_created=True)
    return tuple(sorted({model._meta.db_table for model in models if model._meta.managed}))


def migrate_to(migrations: Collection[Migration]) -> None:
    """Apply those of these migrations that the database has not had, in order, and no others."""
    executor = MigrationExecutor(connection)
    executor.recorder.ensure_schema()
    pending = executor.migration_plan(executor.loader.graph.leaf_nodes())
    steps = [
        (migration, backwards)
        for migration, backwards in pending
        if (migration.app_label, migration.name) in migrations
    ]
    executor.migrate(sorted(migrations), plan=steps)
