"""The dashboard: a live page. Solara is an optional extra, so it is imported only to serve the page."""
