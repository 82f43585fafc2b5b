# The library works only with the MPI and the PETSc that it was built with. So they are kept as
# plain paths, which the installed package passes on, and a host never finds different ones.
find_package(MPI REQUIRED COMPONENTS C)
find_package(PkgConfig REQUIRED)
pkg_check_modules(NONDIVLS_PETSC REQUIRED PETSc>=3.18)
pkg_search_module(NONDIVLS_HDF5 REQUIRED hdf5-openmpi hdf5-mpich hdf5)
find_path(NONDIVLS_METIS_INCLUDE_DIR metis.h REQUIRED)
find_library(NONDIVLS_METIS_LIBRARY metis REQUIRED)
pkg_check_modules(NONDIVLS_ZLIB REQUIRED zlib)

# What nondivls_mpi.h and nondivls_petsc.h need. MPI's old C++ bindings would need a library more.
set(nondivls_public_includes ${NONDIVLS_PETSC_INCLUDE_DIRS} ${MPI_C_INCLUDE_DIRS})
set(nondivls_public_definitions OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
set(nondivls_public_libraries ${NONDIVLS_PETSC_LINK_LIBRARIES} ${MPI_C_LIBRARIES} m)

set(nondivls_private_includes ${NONDIVLS_HDF5_INCLUDE_DIRS} ${NONDIVLS_METIS_INCLUDE_DIR}
                              ${NONDIVLS_ZLIB_INCLUDE_DIRS})
set(nondivls_private_libraries ${NONDIVLS_HDF5_LINK_LIBRARIES} ${NONDIVLS_METIS_LIBRARY}
                               ${NONDIVLS_ZLIB_LINK_LIBRARIES} ${CMAKE_DL_LIBS})
