"""One module for each family of files. Each imports its library only when it is used."""
