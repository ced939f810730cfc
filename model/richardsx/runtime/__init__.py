"""What everything stands on: errors, MPI, the compiler, signals and versions."""
