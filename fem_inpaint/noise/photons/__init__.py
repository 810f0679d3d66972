"""Photon noise with read noise, as in microscopy and astronomy."""
