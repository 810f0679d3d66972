"""The entropy coder of the texture's blocks and quantised DCT coefficients, its *levels*."""
