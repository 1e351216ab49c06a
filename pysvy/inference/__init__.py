"""The machinery that the methods share. Only `Mesh` and `Checks` are public."""
