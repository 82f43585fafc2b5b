if(TARGET nondivls_command)
  add_test(NAME slow_test_ordinary
           COMMAND ${NONDIVLS_PYTHON} -B ${CMAKE_CURRENT_LIST_DIR}/test_ordinary.py)
  set_tests_properties(slow_test_ordinary PROPERTIES LABELS slow TIMEOUT 3600
                       ENVIRONMENT "${environment};PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}/command")
endif()
