"""Moves supplements and buffer times to where sampled delays say they help, keeping paths and orders."""
