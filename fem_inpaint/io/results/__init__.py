"""The result files of simulations. Start with `dataset.py`, then `read.py` and `write.py`."""
