# Configuring does not depend on the compiler's options, so once is enough.
if(NOT NONDIVLS_SANITIZE)
  add_test(NAME configure COMMAND ${NONDIVLS_PYTHON} -B ${CMAKE_CURRENT_LIST_DIR}/test_configure.py)
  set_tests_properties(configure PROPERTIES LABELS installed TIMEOUT 600)
endif()
