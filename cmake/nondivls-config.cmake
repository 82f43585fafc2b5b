# find_package(nondivls) gives the targets nondivls::nondivls and nondivls::nondivls_static. Both
# bring the MPI and the PETSc that the library was built with.
include("${CMAKE_CURRENT_LIST_DIR}/nondivls-targets.cmake")
