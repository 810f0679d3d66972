"""Parsers of mesh files, for the formats that no library reads well enough."""
