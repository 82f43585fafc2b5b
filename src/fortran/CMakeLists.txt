# The module for Fortran, where there is a compiler. That of the system does not suit the libraries
# of a conda environment, which names its own in FC.
include(CheckLanguage)
if(DEFINED ENV{FC} OR NOT EXISTS ${NONDIVLS_PETSC_PREFIX}/conda-meta)
  check_language(Fortran)
endif()
find_program(NONDIVLS_PYTHON python3 HINTS ${NONDIVLS_PETSC_PREFIX}/bin /usr/bin)
if(NOT CMAKE_Fortran_COMPILER OR NOT NONDIVLS_PYTHON)
  message(STATUS "The Fortran module is left out: it needs a Fortran compiler and python3")
  return()
endif()
enable_language(Fortran)

file(GLOB headers CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/include/nondivls/*.h)
set(source ${CMAKE_CURRENT_BINARY_DIR}/nondivls.f90)
add_custom_command(OUTPUT ${source} DEPENDS generate.py nondivls.f90.in ${headers} VERBATIM
                   COMMAND ${NONDIVLS_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/generate.py
                           ${PROJECT_SOURCE_DIR}/include ${source})

# A compiled module serves one compiler only, so it lies with the libraries, and its source with it.
set(module_folder ${CMAKE_INSTALL_LIBDIR}/nondivls/fortran)
add_library(nondivls_fortran STATIC ${source} communicator.c)
add_library(nondivls::nondivls_fortran ALIAS nondivls_fortran)
set_target_properties(nondivls_fortran PROPERTIES POSITION_INDEPENDENT_CODE ON
                      COMPILE_OPTIONS "" # the project's are those of C
                      Fortran_MODULE_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
target_include_directories(nondivls_fortran INTERFACE $<BUILD_INTERFACE:${CMAKE_CURRENT_BINARY_DIR}>
                                                      $<INSTALL_INTERFACE:${module_folder}>)
target_link_libraries(nondivls_fortran PUBLIC nondivls)

if(NONDIVLS_INSTALL)
  install(TARGETS nondivls_fortran EXPORT nondivls)
  install(FILES ${source} ${CMAKE_CURRENT_BINARY_DIR}/nondivls.mod DESTINATION ${module_folder})
  configure_file(${PROJECT_SOURCE_DIR}/pkgconfig/nondivls-fortran.pc.in nondivls-fortran.pc @ONLY)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/nondivls-fortran.pc
          DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endif()
