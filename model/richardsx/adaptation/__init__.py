"""`[solver] accuracy`: running a case on ever better meshes until its flows stop changing."""
