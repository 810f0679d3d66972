from fem_inpaint.core.operators.eed.picard import EdgeEnhancing  # noqa: F401
