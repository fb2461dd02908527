"""Block-section simulation of disturbed days."""
