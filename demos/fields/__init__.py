"""A simulation that is compressed as it runs, and the compressors that it is compared with."""
