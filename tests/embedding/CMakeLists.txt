# A project of a user's, which finds the library or, given REPOSITORY, fetches it. Its only
# language is C++, which must be enough.
cmake_minimum_required(VERSION 3.21)
project(host CXX)

if(REPOSITORY)
  include(FetchContent)
  FetchContent_Declare(nondivls GIT_REPOSITORY ${REPOSITORY} GIT_TAG main)
  FetchContent_MakeAvailable(nondivls)
else()
  find_package(nondivls 1.0 REQUIRED)
endif()

set_source_files_properties(plain.c late_petsc.c PROPERTIES LANGUAGE CXX)
add_executable(late_petsc late_petsc.c)
target_link_libraries(late_petsc PRIVATE nondivls::nondivls)
add_executable(plain plain.c)
target_link_libraries(plain PRIVATE nondivls::nondivls_static)
