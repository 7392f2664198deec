"""A model constraint that makes PostgreSQL refuse UPDATE, DELETE and TRUNCATE on its table."""

from typing import Any

from django.db.models import BaseConstraint

_FUNCTION = """
CREATE OR REPLACE FUNCTION refuse_rewrite() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE restrict_violation USING MESSAGE = TG_TABLE_NAME || ' is append-only';
END $$
"""


class AppendOnly(BaseConstraint):
    """Installs a trigger that lets rows be added to the model's table, but never changed or removed."""

    def constraint_sql(self, model: Any, schema_editor: Any) -> Any:
        # A trigger cannot be declared inside CREATE TABLE.
        schema_editor.deferred_sql.append(self.create_sql(model, schema_editor))

    def create_sql(self, model: Any, schema_editor: Any) -> Any:
        return (
            f"{_FUNCTION}; CREATE TRIGGER {self.name} BEFORE UPDATE OR DELETE OR TRUNCATE "
            f"ON {model._meta.db_table} FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite()"
        )

    def remove_sql(self, model: Any, schema_editor: Any) -> Any:
        return f"DROP TRIGGER {self.name} ON {model._meta.db_table}"

    def validate(self, *args: Any, **kwargs: Any) -> None:
        """Accept every row: the constraint forbids changing a row, not any of its values."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, AppendOnly) and other.name == self.name
