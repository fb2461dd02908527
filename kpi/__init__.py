"""Capacity, stability and robustness figures, each as an xarray Dataset."""
