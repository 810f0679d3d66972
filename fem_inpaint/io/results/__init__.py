"""The result files of simulations. Start with `model/dataset.py`, then `read.py` and `write.py`."""
