"""Exact models in Pyomo: for lower bounds, proofs and neighbourhoods."""
