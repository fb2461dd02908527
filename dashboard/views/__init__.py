"""The views of the dashboard. Each turns a page into components, which the report prints too."""
