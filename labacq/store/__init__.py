"""The database of runs: SQLite by default, PostgreSQL for a lab."""
