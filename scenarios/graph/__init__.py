"""The route graph, which the checker, optimizer, simulator and KPIs all read."""
