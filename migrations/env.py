"""Alembic's entry point. `momp_store.migrate` supplies the connection, inside its own transaction."""

from alembic import context

from momp_store.tables import metadata

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=metadata,
    transactional_ddl=True,
    render_as_batch=True,
)
context.run_migrations()
