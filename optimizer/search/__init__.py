"""The compiled search over orders and routes."""
