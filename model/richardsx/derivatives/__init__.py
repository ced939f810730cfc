"""What a run predicts for sensors, and its derivatives, from the discrete equations."""
