# What release 2 added to the promises of release 1. Nothing in frozen/ is ever edited.
include(${CMAKE_CURRENT_LIST_DIR}/../release_1/release.cmake)
add_release(release_2 boundaries equations files trust)

if(TARGET nondivls_python)
  add_dependencies(release_2 nondivls_python)
  add_test(NAME release_2_python
           COMMAND ${NONDIVLS_PYTHON} -B ${CMAKE_CURRENT_LIST_DIR}/test_package.py)
  set_tests_properties(release_2_python PROPERTIES LABELS release_2 TIMEOUT 600
                       ENVIRONMENT "${environment};PYTHONPATH=${PROJECT_BINARY_DIR}/python")
endif()
