"""Images as arrays: files, noise and error measures. Nothing here loads DOLFINx."""
