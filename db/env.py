"""Alembic's entry point. labacq passes in a connection whose transaction holds the write lock."""

from alembic import context

from labacq.store.schema import VERSION_TABLE, tables

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=tables,
    version_table=VERSION_TABLE,
    transactional_ddl=True,
)
context.run_migrations()
