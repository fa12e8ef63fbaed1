"""Pure decoders: bytes in, readings out. They do no I/O and read no clock."""
