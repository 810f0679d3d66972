"""What a mesh leaves over: local cosines in rectangular blocks, and a filter that restores both."""
