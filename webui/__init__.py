"""The Flask app, its JSON API and the static page."""
