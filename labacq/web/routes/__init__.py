"""The routes: `/api` is public and lasting, `/page` serves the page alone."""
