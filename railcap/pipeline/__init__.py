"""Study pipelines that join the optimizer, the simulator and the KPIs."""
