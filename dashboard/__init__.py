"""The Dash app, its figures and the static report."""
