"""Running times from tractive effort, mass, resistance, gradients and speed limits."""
