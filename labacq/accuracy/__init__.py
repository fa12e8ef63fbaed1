"""From a maker's limits to the errors of readings, and to which of those errors they share."""
