"""All that is to be said about one series: of an array, a file or a stored run."""
