"""One module for each command, holding the function `command`."""
