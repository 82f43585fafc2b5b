# The package is installed outside the checkout, and pytest runs there. Each route of pip builds the
# library anew, so one of them does that without optimizing, and the other is slow.
if(TARGET nondivls_python AND NONDIVLS_INSTALL AND NONDIVLS_BUILD_EXAMPLES)
  function(add_python_test name route label)
    add_test(NAME ${name} COMMAND ${NONDIVLS_PYTHON} -B ${CMAKE_CURRENT_LIST_DIR}/install_and_test.py
                                  ${route} ${ARGN})
    set_tests_properties(${name} PROPERTIES LABELS ${label} TIMEOUT 900
                         ENVIRONMENT "${environment};BUILD_DIR=${PROJECT_BINARY_DIR}")
  endfunction()

  set(lengthy "test_manual.py or test_ranks.py or test_known_densities.py or test_installation.py")
  add_python_test(python_by_cmake cmake python -k "not slow and not (${lengthy})")
  add_python_test(python_at_length cmake python -k "not slow and (${lengthy})")
  add_python_test(python_by_pip sdist python -k "installation or coefficients or program_on")
  set_property(TEST python_by_pip APPEND PROPERTY ENVIRONMENT CMAKE_ARGS=-DCMAKE_BUILD_TYPE=Debug)
  add_python_test(slow_python_by_pip git slow)
endif()
