"""VTK's formats, read and written by the `vtk` package. Import these modules only when needed."""
