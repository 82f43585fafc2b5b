file(GLOB sources CONFIGURE_DEPENDS *.c)
if(NOT sources)
  return()
endif()

add_executable(nondivls_command ${sources})
find_package(Threads REQUIRED)
target_link_libraries(nondivls_command PRIVATE nondivls Threads::Threads)
# Formulas set no errno and raise no traps, which lets their loops vectorize.
set_source_files_properties(formula_program.c PROPERTIES COMPILE_OPTIONS
                            "-fno-math-errno;-fno-trapping-math")
file(RELATIVE_PATH to_library ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(nondivls_command PROPERTIES OUTPUT_NAME nondivls
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}
                      INSTALL_RPATH "$ORIGIN/${to_library}" INSTALL_RPATH_USE_LINK_PATH ON)

if(NONDIVLS_INSTALL)
  install(TARGETS nondivls_command)
  install(FILES nondivls.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
endif()
