# A project of a user's, whose only language is Fortran.
cmake_minimum_required(VERSION 3.21)
project(host Fortran)
find_package(nondivls 1.2 REQUIRED)
add_executable(host host.f90)
target_link_libraries(host PRIVATE nondivls::nondivls_fortran)
