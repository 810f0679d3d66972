"""The search for the layer of texture that suits a given mesh."""
