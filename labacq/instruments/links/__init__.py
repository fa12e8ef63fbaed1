"""Ways of moving bytes to and from an instrument: sockets, serial ports and VISA."""
