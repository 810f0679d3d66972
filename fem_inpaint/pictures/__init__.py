"""The methods that choose a mask and its values."""
