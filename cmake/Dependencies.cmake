# The library works only with the MPI and the PETSc that it was built with. So they are kept as
# plain paths, which the installed package passes on, and a host never finds different ones.
#
# pkg-config chooses PETSc, and PETSc's record of its own build chooses the rest.
include(${CMAKE_CURRENT_LIST_DIR}/DependencyChecks.cmake)

find_package(PkgConfig REQUIRED)
pkg_check_modules(NONDIVLS_PETSC REQUIRED PETSc>=3.18)
nondivls_check_petsc()

# The words of a variable in that record, or none.
function(nondivls_petsc_variable name result)
  set(line)
  foreach(folder ${NONDIVLS_PETSC_PREFIX}/lib ${NONDIVLS_PETSC_LIBDIR})
    if(EXISTS ${folder}/petsc/conf/petscvariables)
      file(STRINGS ${folder}/petsc/conf/petscvariables line REGEX "^${name} *=" LIMIT_COUNT 1)
    endif()
  endforeach()
  string(REGEX REPLACE "^${name} *=" "" line "${line}")
  separate_arguments(words UNIX_COMMAND "${line}")
  set(${result} ${words} PARENT_SCOPE)
endfunction()

# The folders that the variable names after `flag`, or as the place of a file.
function(nondivls_petsc_folders name flag result)
  nondivls_petsc_variable(${name} words)
  list(FILTER words INCLUDE REGEX "^(${flag})?/")
  list(TRANSFORM words REPLACE "^(/.*)/[^/]*$" "\\1")
  list(TRANSFORM words REPLACE "^${flag}" "")
  set(${result} ${words} PARENT_SCOPE)
endfunction()

# Steers FindMPI, which would take the first MPI on the PATH, unless the choice is made already.
function(nondivls_choose_mpi)
  nondivls_petsc_variable(CC compiler)
  list(FILTER compiler INCLUDE REGEX "(^|/)mpi[^/]*$")
  list(TRANSFORM compiler REPLACE ".*/" "")
  nondivls_petsc_folders(CC -B wrappers)
  nondivls_petsc_folders(MPI_INCLUDE -I headers)
  nondivls_petsc_folders(MPIEXEC -B launchers)
  list(TRANSFORM headers APPEND /../bin)
  set(folders ${wrappers} ${headers} ${NONDIVLS_PETSC_PREFIX}/bin ${launchers})
  # Debian installs several MPIs side by side, and tells their programs apart by a suffix.
  set(suffix .${nondivls_mpi_kind})
  find_program(MPI_C_COMPILER NAMES mpicc${suffix} ${compiler} mpicc NAMES_PER_DIR
               PATHS ${folders} NO_DEFAULT_PATH)
  if(MPI_C_COMPILER)
    get_filename_component(beside ${MPI_C_COMPILER} DIRECTORY)
    find_program(MPIEXEC_EXECUTABLE NAMES mpiexec${suffix} mpiexec NAMES_PER_DIR
                 PATHS ${beside} NO_DEFAULT_PATH)
  endif()
endfunction()

# Sets NONDIVLS_<package>_INCLUDE_DIR and _LIBRARY: to PETSc's copy if it has one, or else to that
# of the first pkg-config module in the remaining arguments, or else to any.
function(nondivls_find_beside_petsc package header library)
  nondivls_petsc_variable(${package}_LIB used_by_petsc)
  nondivls_petsc_folders(${package}_INCLUDE -I headers)
  nondivls_petsc_folders(${package}_LIB -L libraries)
  if(ARGN AND NOT used_by_petsc)
    pkg_search_module(NONDIVLS_${package}_MODULE QUIET ${ARGN})
    set(headers ${NONDIVLS_${package}_MODULE_INCLUDE_DIRS})
    set(libraries ${NONDIVLS_${package}_MODULE_LIBRARY_DIRS})
  endif()
  list(APPEND headers ${NONDIVLS_PETSC_INCLUDE_DIRS})
  list(APPEND libraries ${NONDIVLS_PETSC_LIBRARY_DIRS} ${NONDIVLS_PETSC_LIBDIR})
  find_path(NONDIVLS_${package}_INCLUDE_DIR ${header} PATHS ${headers} NO_DEFAULT_PATH)
  find_library(NONDIVLS_${package}_LIBRARY ${library} PATHS ${libraries} NO_DEFAULT_PATH)
  find_library(NONDIVLS_${package}_LIBRARY ${library} REQUIRED)
  # The header must be that of the library, whichever was found.
  string(REGEX REPLACE "/lib(64)?/.*" "/include" beside ${NONDIVLS_${package}_LIBRARY})
  find_path(NONDIVLS_${package}_INCLUDE_DIR ${header} PATHS ${beside} NO_DEFAULT_PATH)
  find_path(NONDIVLS_${package}_INCLUDE_DIR ${header} REQUIRED)
endfunction()

nondivls_choose_mpi()
find_package(MPI REQUIRED COMPONENTS C)
nondivls_find_beside_petsc(HDF5 hdf5.h hdf5 hdf5-${nondivls_mpi_kind} hdf5)
nondivls_find_beside_petsc(METIS metis.h metis)
nondivls_find_beside_petsc(ZLIB zlib.h z zlib)
nondivls_find_beside_petsc(PNG png.h png libpng)
nondivls_check_hdf5()
nondivls_check_one_installation()

# What nondivls_mpi.h and nondivls_petsc.h need. MPI's old C++ bindings would need a library more.
set(nondivls_public_includes ${NONDIVLS_PETSC_INCLUDE_DIRS} ${MPI_C_INCLUDE_DIRS})
list(REMOVE_DUPLICATES nondivls_public_includes)
set(nondivls_public_definitions OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
set(nondivls_public_libraries ${NONDIVLS_PETSC_LINK_LIBRARIES} ${MPI_C_LIBRARIES} m)

set(nondivls_private_includes ${NONDIVLS_HDF5_INCLUDE_DIR} ${NONDIVLS_METIS_INCLUDE_DIR}
                              ${NONDIVLS_ZLIB_INCLUDE_DIR} ${NONDIVLS_PNG_INCLUDE_DIR})
set(nondivls_private_libraries ${NONDIVLS_HDF5_LIBRARY} ${NONDIVLS_METIS_LIBRARY}
                               ${NONDIVLS_PNG_LIBRARY} ${NONDIVLS_ZLIB_LIBRARY} ${CMAKE_DL_LIBS} pthread)

# SLEPc gives the eigenvalues after the first. It must be built on this very PETSc.
option(NONDIVLS_WITH_SLEPC "Use SLEPc if pkg-config finds it" ON)
set(nondivls_slepc_includes)
if(NONDIVLS_WITH_SLEPC)
  pkg_search_module(NONDIVLS_SLEPC QUIET SLEPc slepc)
endif()
string(REGEX MATCH "^[0-9]+[.][0-9]+[.]" petsc_release "${NONDIVLS_PETSC_VERSION}")
string(FIND "${NONDIVLS_SLEPC_VERSION}" "${petsc_release}" slepc_mismatch)
if(NONDIVLS_WITH_SLEPC AND NONDIVLS_SLEPC_FOUND AND slepc_mismatch EQUAL 0)
  set(nondivls_slepc_includes ${NONDIVLS_SLEPC_INCLUDE_DIRS} ${NONDIVLS_SLEPC_INCLUDEDIR})
  set(nondivls_slepc_library ${NONDIVLS_SLEPC_LINK_LIBRARIES})
  list(FILTER nondivls_slepc_library INCLUDE REGEX "slepc[^/]*$")
  nondivls_refuse_two(PETSc "libpetsc(_real|_complex|64_real)?" ${NONDIVLS_PETSC_LINK_LIBRARIES}
                      ${nondivls_slepc_library})
  list(PREPEND nondivls_private_libraries ${nondivls_slepc_library})
  message(STATUS "Found SLEPc ${NONDIVLS_SLEPC_VERSION}: ${nondivls_slepc_library}")
else()
  message(STATUS "No SLEPc for PETSc ${NONDIVLS_PETSC_VERSION}: only the first eigenvalue is given")
endif()
