"""The payload that holds a mesh and a layer of texture."""
