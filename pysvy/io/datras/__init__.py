"""ICES DATRAS files."""
