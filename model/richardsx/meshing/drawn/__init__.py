"""Sections that are drawn as polygons."""
