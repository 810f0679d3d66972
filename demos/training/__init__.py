"""How the trained tables of the texture layer were made. They are part of the file format."""
