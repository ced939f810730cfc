"""What a `Simulation` is made of, beside its stepper."""
