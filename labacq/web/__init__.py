"""`labacq serve`: the HTTP API, the page, and the bench that they drive."""
