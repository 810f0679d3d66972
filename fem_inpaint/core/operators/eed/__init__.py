"""Edge-enhancing diffusion: inpainting along the edges of the solution itself."""
