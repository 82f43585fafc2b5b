# Usage: add_release(NAME PROGRAM...), from the tests.cmake of the folder NAME.
#
# Each program is built twice on today's shared library: with the headers of that release, as a
# binary of that time was, and with today's. The target NAME builds them all, and NAME is the label
# of the tests. One program is `files`, which gets an empty folder to write in.
include_guard()

function(add_release_programs release)
  set(frozen ${CMAKE_CURRENT_LIST_DIR}/frozen)
  set(written ${CMAKE_CURRENT_BINARY_DIR}/${release}_written)
  add_test(NAME ${release}_empty_folders
           COMMAND sh -c "rm -rf \"$0\" && mkdir -p \"$0/binary\" \"$0/source\"" ${written})
  set_tests_properties(${release}_empty_folders PROPERTIES FIXTURES_SETUP ${release}
                       LABELS ${release})

  set(binary_ranks 1 2)
  set(source_ranks 1) # The second rank would show nothing new.
  foreach(promise binary source)
    foreach(program IN LISTS ARGN)
      set(target ${release}_${promise}_${program})
      add_executable(${target} ${frozen}/programs/${program}.c ${frozen}/programs/layout.c)
      target_link_libraries(${target} PRIVATE nondivls)
      add_dependencies(${release} ${target})
      if(promise STREQUAL "binary")
        target_include_directories(${target} BEFORE PRIVATE ${frozen}/include)
      endif()
      nondivls_add_test(${target} RANKS ${${promise}_ranks} LABEL ${release} TIMEOUT 600
                        ARGUMENTS ${frozen}/files ${written}/${promise})
    endforeach()
  endforeach()
  set_tests_properties(${release}_binary_files_1 ${release}_binary_files_2
                       ${release}_source_files_1 PROPERTIES FIXTURES_REQUIRED ${release})
endfunction()

function(add_release release)
  set(drivers ${CMAKE_CURRENT_FUNCTION_LIST_DIR})
  add_custom_target(${release})
  add_release_programs(${release} ${ARGN})

  list(TRANSFORM ARGN REPLACE ".+" "$<TARGET_FILE:${release}_binary_\\0>" OUTPUT_VARIABLE binaries)
  add_test(NAME ${release}_frozen
           COMMAND ${NONDIVLS_PYTHON} -B ${drivers}/test_frozen.py ${release} ${binaries})
  set_tests_properties(${release}_frozen PROPERTIES LABELS ${release})

  if(TARGET nondivls_command)
    add_dependencies(${release} nondivls_command)
    add_test(NAME ${release}_commands
             COMMAND ${NONDIVLS_PYTHON} -B ${drivers}/test_commands.py ${release})
    set_tests_properties(${release}_commands PROPERTIES LABELS ${release} TIMEOUT 600
                         ENVIRONMENT "${environment}")
  endif()
endfunction()
