"""The arithmetic coder that the payloads share."""
