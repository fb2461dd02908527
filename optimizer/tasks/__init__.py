"""The planning tasks. Each says what may move and what it costs, and leaves the search to the engine."""
