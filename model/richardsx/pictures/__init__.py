"""Drawing fields and meshes."""
