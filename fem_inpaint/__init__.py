"""Image compression and denoising by PDE inpainting, on FEniCSx."""
