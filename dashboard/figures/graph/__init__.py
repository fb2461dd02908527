"""The train graph, and the parts that it is drawn from."""
