"""One engine for every SCPI meter; what differs between models is in their driver files."""
