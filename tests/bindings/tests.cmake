# The header for C++ and the module for Fortran. tests/embedding uses their installed copies.
add_test(NAME test_complete COMMAND ${NONDIVLS_PYTHON} -B ${CMAKE_CURRENT_LIST_DIR}/test_complete.py)
set_tests_properties(test_complete PROPERTIES LABELS library TIMEOUT 60)

# Hosts compile the header with their own warnings. Optimizing would only triple the time.
enable_language(CXX)
set(stricter -Wsign-conversion -Wold-style-cast -Wcast-qual -Wundef)
file(GLOB programs CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/test_*.cpp)
foreach(source IN LISTS programs)
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE nondivls)
  target_compile_options(${name} PRIVATE -O0 "$<$<COMPILE_LANGUAGE:CXX>:${stricter}>")
  nondivls_add_test(${name} SOURCES ${source} LABEL library TIMEOUT 600)
endforeach()
