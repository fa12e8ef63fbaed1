"""The protocol families other than SCPI: streaming, polled and typed instruments."""
