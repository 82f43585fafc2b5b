cmake_minimum_required(VERSION 3.21)

# The version is written once, in the public header.
file(STRINGS include/nondivls/base.h version_lines REGEX "^#define NDLS_VERSION_")
list(TRANSFORM version_lines REPLACE "^#define [A-Z_]+ ([0-9]+).*" "\\1")
list(JOIN version_lines "." version)

project(nondivls VERSION ${version} LANGUAGES C
        DESCRIPTION "Adaptive least-squares finite elements for equations in non-divergence form")

option(NONDIVLS_BUILD_COMMAND "Build the nondivls command" ${PROJECT_IS_TOP_LEVEL})
option(NONDIVLS_BUILD_EXAMPLES "Build the examples and benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(NONDIVLS_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(NONDIVLS_INSTALL "Add the rules to install and to package" ${PROJECT_IS_TOP_LEVEL})
option(NONDIVLS_WERROR "Treat warnings as errors" OFF)
option(NONDIVLS_ASSERTIONS "Check the library's invariants, as a Debug build does" OFF)
option(NONDIVLS_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "The kind of build" FORCE)
  endif()
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
endif()

include(GNUInstallDirs)
include(cmake/CompilerOptions.cmake)
include(cmake/Dependencies.cmake)
include(cmake/Programs.cmake)

if(NONDIVLS_BUILD_TESTS)
  enable_testing()
endif()

add_subdirectory(lib)
if(NONDIVLS_BUILD_COMMAND)
  add_subdirectory(src)
endif()
if(NONDIVLS_BUILD_EXAMPLES)
  enable_language(CXX)
  nondivls_add_programs(examples example)
  nondivls_add_programs(bench bench)
endif()
if(NONDIVLS_BUILD_TESTS)
  add_subdirectory(tests)
endif()
if(NONDIVLS_INSTALL)
  include(cmake/Install.cmake)
endif()
