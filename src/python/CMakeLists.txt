# The Python package, complete in python/nondivls of the build folder. It uses no header of Python,
# so one build serves every version. pip configures this folder alone; see backend.py.
cmake_minimum_required(VERSION 3.21)
if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR)
  project(nondivls_python LANGUAGES C)
  add_subdirectory(${NONDIVLS_ROOT} library EXCLUDE_FROM_ALL)
endif()

set(package ${PROJECT_BINARY_DIR}/python/nondivls)
file(MAKE_DIRECTORY ${package})

add_library(nondivls_python MODULE bridge.c)
target_link_libraries(nondivls_python PRIVATE nondivls)
set_target_properties(nondivls_python PROPERTIES PREFIX "" OUTPUT_NAME bridge C_STANDARD 11
                      LIBRARY_OUTPUT_DIRECTORY $<1:${package}> INSTALL_RPATH_USE_LINK_PATH ON)

file(GLOB headers CONFIGURE_DEPENDS ${nondivls_SOURCE_DIR}/include/nondivls/*.h)
set(modules ${package}/_declarations.py)
add_custom_command(OUTPUT ${modules} DEPENDS declare.py bridge.h ${headers} VERBATIM
                   COMMAND ${NONDIVLS_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/declare.py
                           ${nondivls_SOURCE_DIR}/include ${modules})
file(GLOB sources CONFIGURE_DEPENDS nondivls/*.py nondivls/py.typed)
foreach(source IN LISTS sources)
  get_filename_component(name ${source} NAME)
  add_custom_command(OUTPUT ${package}/${name} DEPENDS ${source} VERBATIM
                     COMMAND ${CMAKE_COMMAND} -E copy ${source} ${package})
  list(APPEND modules ${package}/${name})
endforeach()
add_custom_target(nondivls_python_modules DEPENDS ${modules})
add_dependencies(nondivls_python nondivls_python_modules)

if(PROJECT_NAME STREQUAL nondivls_python)
  # A wheel carries the library beside the bridge.
  set(destination nondivls)
  set_target_properties(nondivls_python PROPERTIES INSTALL_RPATH $ORIGIN)
  set_target_properties(nondivls PROPERTIES BUILD_WITH_INSTALL_RPATH ON)
  install(FILES $<TARGET_FILE:nondivls> RENAME $<TARGET_SONAME_FILE_NAME:nondivls>
          DESTINATION nondivls)
elseif(NONDIVLS_INSTALL)
  # Debian's Python looks in other folders under /usr and /usr/local than under any other prefix,
  # and the prefix is known only when installing. All of them are equally deep.
  execute_process(COMMAND ${NONDIVLS_PYTHON} -c "import site, sys; print( \
                          'python%d.%d' % sys.version_info[:2], *site.getsitepackages(), sep=';')"
                  OUTPUT_VARIABLE facts OUTPUT_STRIP_TRAILING_WHITESPACE)
  list(GET facts 0 python)
  install(CODE "set(packages ${python}/site-packages)")
  if(facts MATCHES dist-packages)
    install(CODE "if(CMAKE_INSTALL_PREFIX MATCHES \"/usr/?$\")
                    set(packages python3/dist-packages)
                  elseif(CMAKE_INSTALL_PREFIX MATCHES \"/usr/local/?$\")
                    set(packages ${python}/dist-packages)
                  endif()")
  endif()
  set(destination "lib/\${packages}/nondivls")
  file(RELATIVE_PATH to_library ${CMAKE_INSTALL_PREFIX}/lib/python/packages/nondivls
       ${CMAKE_INSTALL_FULL_LIBDIR})
  set_target_properties(nondivls_python PROPERTIES INSTALL_RPATH $ORIGIN/${to_library})
else()
  return()
endif()
install(TARGETS nondivls_python DESTINATION ${destination})
install(FILES ${modules} DESTINATION ${destination})
