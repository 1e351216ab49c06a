"""Positions, projections, polygons and meshes."""
