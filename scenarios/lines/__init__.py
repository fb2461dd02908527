"""Line tables compiled to the route graph, and schedules written back to them."""
