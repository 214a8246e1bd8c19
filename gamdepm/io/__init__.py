"""Tables and rasters as people save them. Knows no statistics."""
