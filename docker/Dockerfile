# From the project's root: docker build -f docker/Dockerfile -t fem-inpaint .
ARG BASE=debian:trixie-slim

FROM ${BASE} AS dependencies
# DOLFINx compiles forms with gcc and Python's headers. OpenBLAS replaces the reference BLAS.
RUN apt-get update \
 && DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends \
      ca-certificates gcc libopenblas0-serial openmpi-bin python3-dev python3-dolfinx \
      python3-dolfinx-real python3-h5py python3-matplotlib python3-meshio python3-nibabel \
      python3-numba python3-pil python3-scipy python3-setuptools python3-skimage \
      python3-threadpoolctl python3-tifffile python3-tqdm python3-venv \
 && rm -rf /var/lib/apt/lists/*
# Debian lacks imagecodecs, and its VTK 9.3 is too old. The wheel's HDF5 has symbols of its own, so it
# does not clash with that of DOLFINx or h5py.
# --no-deps keeps the NumPy that DOLFINx and Numba were built with.
RUN python3 -m venv --system-site-packages /opt/venv \
 && /opt/venv/bin/pip install --no-cache-dir --no-deps imagecodecs 'vtk>=9.7'
# HOME: FFCx and Open MPI need one, and an arbitrary user has none.
# NUMBA_CPU_*: kernels built for one CPU model would be compiled again on every other. The
# command raises the name to the level that `numba-cpu` finds.
# Open MPI: one machine and any user. A container shares its cores, so ranks are not pinned to
# them, and do not spin while they wait.
ENV PATH=/opt/bin:/opt/venv/bin:$PATH \
    HOME=/tmp \
    XDG_CACHE_HOME=/opt/cache \
    NUMBA_CACHE_DIR=/opt/cache/numba \
    NUMBA_CPU_NAME=generic \
    NUMBA_CPU_FEATURES="" \
    MPLCONFIGDIR=/opt/cache/matplotlib \
    OMPI_MCA_btl=self,sm \
    OMPI_MCA_mpi_yield_when_idle=1 \
    OMPI_ALLOW_RUN_AS_ROOT=1 \
    OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 \
    PRTE_MCA_hwloc_default_binding_policy=none \
    PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe

FROM dependencies AS installed
WORKDIR /opt/fem-inpaint
COPY pyproject.toml README.md LICENSE ./
COPY fem_inpaint fem_inpaint
COPY docker/fem-inpaint docker/numba-cpu docker/warm.py /opt/bin/
# Numba's cache holds each source file's time, which an image keeps only to the second.
# Every user may write to the caches, since Numba does not read one that is read-only.
RUN find fem_inpaint -exec touch -d "@$(date +%s)" {} + \
 && pip install --no-cache-dir --no-index --no-build-isolation --editable . \
 && python -m compileall -q fem_inpaint \
 && python /opt/bin/warm.py \
 && NUMBA_CPU_NAME=$(numba-cpu) python /opt/bin/warm.py \
 && chmod -R a+rX /opt/bin /opt/fem-inpaint \
 && chmod -R a+rwX /opt/cache \
 && rm -rf /opt/bin/warm.py /tmp/* /tmp/.[!.]*

FROM dependencies AS test
RUN apt-get update \
 && DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends \
      python3-gmsh python3-hypothesis python3-netcdf4 python3-png python3-pytest \
      python3-pytest-xdist python3-rasterio \
 && rm -rf /var/lib/apt/lists/* \
 && pip install --no-cache-dir --no-deps pyamg
WORKDIR /opt/fem-inpaint
COPY --chown=1000:1000 . .
COPY --from=installed /opt /opt
ENV HYPOTHESIS_STORAGE_DIRECTORY=/tmp/hypothesis
USER 1000:1000
ENTRYPOINT ["python", "-m", "pytest", "-p", "no:cacheprovider"]
CMD ["-n", "2", "--dist", "worksteal"]

FROM installed AS runtime
WORKDIR /data
USER 1000:1000
ENTRYPOINT ["fem-inpaint"]
CMD ["--help"]
