"""One module for each family of files. Each is loaded only when it is used."""
