# Each of these folders includes only those before it.
file(GLOB sources CONFIGURE_DEPENDS support/*.c formulas/*.c command/*.c)
add_executable(nondivls_command ${sources})
target_include_directories(nondivls_command PRIVATE .)
find_package(Threads REQUIRED)
target_link_libraries(nondivls_command PRIVATE nondivls Threads::Threads)
# Formulas set no errno and raise no traps, which lets their loops vectorize.
set_source_files_properties(formulas/program.c PROPERTIES COMPILE_OPTIONS
                            "-fno-math-errno;-fno-trapping-math")
file(RELATIVE_PATH to_library ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(nondivls_command PROPERTIES OUTPUT_NAME nondivls
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}
                      INSTALL_RPATH "$ORIGIN/${to_library}" INSTALL_RPATH_USE_LINK_PATH ON)

if(NONDIVLS_INSTALL)
  install(TARGETS nondivls_command)
  install(FILES nondivls.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
endif()

# The Python package, for the Python of the environment or else of the system, if that has cffi. An
# interpreter could not load an instrumented library.
find_program(NONDIVLS_PYTHON python3 HINTS ${NONDIVLS_PETSC_PREFIX}/bin /usr/bin)
execute_process(COMMAND ${NONDIVLS_PYTHON} -c "import cffi" RESULT_VARIABLE lacks_cffi ERROR_QUIET)
if(lacks_cffi)
  message(STATUS "The Python package is left out: it needs a python3 with cffi")
elseif(NOT NONDIVLS_SANITIZE)
  add_subdirectory(python)
endif()
