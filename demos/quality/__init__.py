"""How good the results are, beside other denoisers and codecs."""
