cmake_minimum_required(VERSION 3.20)
project(nondivls VERSION 1.0.0 LANGUAGES C)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The kind of build" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wno-sign-conversion
                    -Wstrict-prototypes -Wmissing-prototypes -Wvla -Wformat=2)

find_package(MPI REQUIRED COMPONENTS C)
find_package(PkgConfig REQUIRED)
pkg_check_modules(PETSC REQUIRED IMPORTED_TARGET PETSc)
pkg_check_modules(HDF5 REQUIRED IMPORTED_TARGET hdf5-openmpi)

file(GLOB sources CONFIGURE_DEPENDS lib/*/*.c)
add_library(nondivls_static STATIC ${sources})
target_include_directories(nondivls_static PUBLIC include lib)
target_compile_definitions(nondivls_static PUBLIC _DEFAULT_SOURCE)
target_compile_options(nondivls_static PRIVATE -fopenmp-simd -fno-math-errno)
# Only the numerical kernels fuse multiplications with additions: geometry must round alike everywhere.
file(GLOB kernels CONFIGURE_DEPENDS lib/form/*.c lib/solver/*.c)
set_source_files_properties(${kernels} PROPERTIES COMPILE_OPTIONS -ffp-contract=fast)
target_link_libraries(nondivls_static PUBLIC PkgConfig::PETSC PkgConfig::HDF5 MPI::MPI_C metis m)

enable_testing()
add_subdirectory(tests)
