"""Fields on a mesh that is spread over ranks: from values at nodes to blocks of bytes, and back."""
