# What release 1 promised. Nothing in frozen/ is ever edited.
#
# Each program is built twice on today's shared library: with the headers of release 1, as a binary
# of that time was, and with today's. The target `release_1` builds them all.
set(frozen ${CMAKE_CURRENT_LIST_DIR}/frozen)
set(written ${CMAKE_CURRENT_BINARY_DIR}/release_1_written)
add_custom_target(release_1)

add_test(NAME release_1_empty_folders
         COMMAND sh -c "rm -rf \"$0\" && mkdir -p \"$0/binary\" \"$0/source\"" ${written})
set_tests_properties(release_1_empty_folders PROPERTIES FIXTURES_SETUP release_1 LABELS release_1)

set(binaries)
set(binary_ranks 1 2)
set(source_ranks 1) # The second rank would show nothing new.
foreach(promise binary source)
  foreach(program adaptive files linear meshes nonlinear petsc_host solutions)
    set(target release_1_${promise}_${program})
    add_executable(${target} ${frozen}/programs/${program}.c ${frozen}/programs/layout.c)
    target_link_libraries(${target} PRIVATE nondivls)
    add_dependencies(release_1 ${target})
    if(promise STREQUAL "binary")
      target_include_directories(${target} BEFORE PRIVATE ${frozen}/include)
      list(APPEND binaries $<TARGET_FILE:${target}>)
    endif()
    nondivls_add_test(${target} RANKS ${${promise}_ranks} LABEL release_1 TIMEOUT 600
                      ARGUMENTS ${frozen}/files ${written}/${promise})
  endforeach()
endforeach()
set_tests_properties(release_1_binary_files_1 release_1_binary_files_2 release_1_source_files_1
                     PROPERTIES FIXTURES_REQUIRED release_1)

add_test(NAME release_1_frozen
         COMMAND ${NONDIVLS_PYTHON} -B ${CMAKE_CURRENT_LIST_DIR}/test_frozen.py ${binaries})
set_tests_properties(release_1_frozen PROPERTIES LABELS release_1)

if(TARGET nondivls_command)
  add_dependencies(release_1 nondivls_command)
  add_test(NAME release_1_commands
           COMMAND ${NONDIVLS_PYTHON} -B ${CMAKE_CURRENT_LIST_DIR}/test_commands.py)
  set_tests_properties(release_1_commands PROPERTIES LABELS release_1 TIMEOUT 600
                       ENVIRONMENT "${environment}")
endif()
