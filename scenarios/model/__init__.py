"""What the user wrote: one row class per table, and the scenario that holds them."""
