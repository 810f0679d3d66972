"""The container of a `.fpi` file, and the arithmetic coder that its payloads share."""
