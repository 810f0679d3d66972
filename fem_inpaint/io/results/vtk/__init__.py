"""VTK's formats, read and written by the `vtk` package. Import these modules only when needed."""

from fem_inpaint.runtime.lazy import optional_libraries

with optional_libraries():
    import vtkmodules  # noqa: F401
