"""What the user describes: frozen, validated objects. No mesh and no PETSc."""
