if(TARGET nondivls_command)
  add_test(NAME slow_sweep COMMAND ${NONDIVLS_PYTHON} -B ${CMAKE_CURRENT_LIST_DIR}/sweep.py)
  # Without a daemon of its own, each of the many short runs starts sooner.
  set(sweep_environment ${nondivls_test_environment} OMPI_MCA_ess_singleton_isolated=1
                        NONDIVLS=$<TARGET_FILE:nondivls_command>)
  set_tests_properties(slow_sweep PROPERTIES LABELS slow TIMEOUT 3600
                       ENVIRONMENT "${sweep_environment}")
endif()

add_test(NAME test_references
         COMMAND ${NONDIVLS_PYTHON} -B ${CMAKE_CURRENT_LIST_DIR}/test_references.py)
set_tests_properties(test_references PROPERTIES LABELS command TIMEOUT 600)
