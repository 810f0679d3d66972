"""The method `refined`: a pixel mask optimised for its decoder, with least-squares values."""
