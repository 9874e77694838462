"""Where q-space is sampled: gradient tables, ring grids and meshes."""
