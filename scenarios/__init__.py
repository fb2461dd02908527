"""The railway: its model, files, route graph and conflicts."""
