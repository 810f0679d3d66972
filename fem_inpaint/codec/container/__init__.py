"""The frame of a file, and the fields of whole bytes in it."""
