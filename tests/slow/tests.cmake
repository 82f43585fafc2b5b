if(TARGET nondivls_command)
  foreach(name test_ordinary test_options)
    add_test(NAME slow_${name} COMMAND ${NONDIVLS_PYTHON} -B ${CMAKE_CURRENT_LIST_DIR}/${name}.py)
    set_tests_properties(slow_${name} PROPERTIES LABELS slow TIMEOUT 3600
                         ENVIRONMENT "${environment};PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}/command")
  endforeach()
endif()
