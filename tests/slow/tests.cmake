if(TARGET nondivls_command)
  foreach(name test_ordinary test_full_size)
    add_test(NAME slow_${name} COMMAND ${NONDIVLS_PYTHON} -B ${CMAKE_CURRENT_LIST_DIR}/${name}.py)
    set_tests_properties(slow_${name} PROPERTIES LABELS slow TIMEOUT 3600
                         ENVIRONMENT "${environment};PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}/command")
  endforeach()
endif()

# These take many small steps, which is slow with more ranks than cores.
foreach(name test_events test_line)
  add_test(NAME slow_${name}_3 COMMAND ${MPIEXEC_EXECUTABLE} -n 3 $<TARGET_FILE:${name}>)
  set_tests_properties(slow_${name}_3 PROPERTIES LABELS slow PROCESSORS 3 TIMEOUT 3600
                       ENVIRONMENT "${nondivls_test_environment}")
endforeach()
