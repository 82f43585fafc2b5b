# Refuses dependencies that would otherwise fail obscurely, in the compiler or at run time.
include(CheckSymbolExists)

# Also sets nondivls_mpi_kind to openmpi, mpich or other.
function(nondivls_check_petsc)
  find_file(nondivls_petsc_settings petscconf.h PATHS ${NONDIVLS_PETSC_INCLUDE_DIRS}
            ${NONDIVLS_PETSC_INCLUDEDIR} NO_DEFAULT_PATH NO_CACHE REQUIRED)
  file(STRINGS ${nondivls_petsc_settings} settings REGEX "^#define PETSC_(USE|HAVE)_")
  if(settings MATCHES "PETSC_USE_COMPLEX ")
    set(fault "has complex scalars")
  elseif(settings MATCHES "PETSC_USE_REAL_SINGLE ")
    set(fault "has single precision")
  elseif(NOT settings MATCHES "PETSC_USE_REAL_DOUBLE ")
    set(fault "has half or quadruple precision")
  elseif(settings MATCHES "PETSC_HAVE_MPIUNI ")
    set(fault "was built without MPI")
  else()
    set(fault "")
  endif()
  if(fault)
    message(FATAL_ERROR "The PETSc in ${NONDIVLS_PETSC_PREFIX} ${fault}. libnondivls needs one "
                        "with real scalars in double precision, and MPI. Put its lib/pkgconfig "
                        "first in PKG_CONFIG_PATH, and configure in a new build folder.")
  endif()

  set(kind other)
  if(settings MATCHES "PETSC_HAVE_(OMPI_|OPENMPI)")
    set(kind openmpi)
  elseif(settings MATCHES "PETSC_HAVE_MPICH")
    set(kind mpich)
  endif()
  set(nondivls_mpi_kind ${kind} PARENT_SCOPE)
endfunction()

function(nondivls_check_hdf5)
  set(CMAKE_REQUIRED_INCLUDES ${NONDIVLS_HDF5_INCLUDE_DIR})
  check_symbol_exists(H5_HAVE_PARALLEL H5pubconf.h NONDIVLS_HDF5_IS_PARALLEL)
  if(NOT NONDIVLS_HDF5_IS_PARALLEL)
    unset(NONDIVLS_HDF5_IS_PARALLEL CACHE)
    message(FATAL_ERROR "The HDF5 in ${NONDIVLS_HDF5_INCLUDE_DIR} is serial. libnondivls needs "
                        "parallel HDF5, built with PETSc's MPI. Name it with "
                        "-DNONDIVLS_HDF5_INCLUDE_DIR and -DNONDIVLS_HDF5_LIBRARY. If PETSc itself "
                        "uses the serial one, another PETSc is needed too.")
  endif()
endfunction()

# Fails if the libraries, with all that they load, hold two whose names match the pattern.
function(nondivls_refuse_two title pattern)
  set(known_name "")
  foreach(library IN LISTS ARGN)
    execute_process(COMMAND ldd ${library} OUTPUT_VARIABLE listing ERROR_QUIET)
    string(REGEX MATCHALL "=> /[^ ]+" loaded "${listing}")
    list(TRANSFORM loaded REPLACE "^=> " "")
    foreach(path IN LISTS library loaded)
      file(REAL_PATH ${path} path)
      # Copies with one name and major version are loaded once, and may stand in for each other.
      if(NOT path MATCHES "/(${pattern}\\.so\\.[0-9]+)[^/]*$")
        continue()
      elseif(NOT known_name)
        set(known_name ${CMAKE_MATCH_1})
        set(known "${library} brings ${path}")
      elseif(NOT known_name STREQUAL CMAKE_MATCH_1)
        message(FATAL_ERROR "Two installations of ${title} would be mixed: ${known}, but "
                            "${library} brings ${path}. MPI and HDF5 must be those of PETSc. "
                            "Configure in a new build folder, and name them if need be, with "
                            "-DMPI_C_COMPILER, -DNONDIVLS_HDF5_INCLUDE_DIR and "
                            "-DNONDIVLS_HDF5_LIBRARY.")
      endif()
    endforeach()
  endforeach()
endfunction()

function(nondivls_check_one_installation)
  set(libraries ${NONDIVLS_PETSC_LINK_LIBRARIES} ${MPI_C_LIBRARIES} ${NONDIVLS_HDF5_LIBRARY})
  nondivls_refuse_two(MPI "libmpi(ch)?" ${libraries})
  nondivls_refuse_two(HDF5 "libhdf5(_openmpi|_mpich|_serial)?" ${libraries})
endfunction()
