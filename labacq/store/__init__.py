"""The database of runs: SQLite by default, PostgreSQL for a lab.

A reading goes from a `RunWriter` into a batch, which `Delivery` appends to the local spool and a
`Saver` commits. `recovery` delivers what a writer that was killed has left in its spool.
"""

STATED_U = " ± u"
"""The end of the name of a channel that holds the uncertainties stated in a table's cells."""
