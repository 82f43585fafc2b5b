# Rules shared by the tests, the examples and the benchmarks.

if(NONDIVLS_BUILD_TESTS)
  file(STRINGS ${PROJECT_SOURCE_DIR}/tests/mpi-environment nondivls_test_environment REGEX "^[A-Z]")
endif()
if(NONDIVLS_SANITIZE)
  list(APPEND nondivls_test_environment
       ASAN_OPTIONS=allocator_may_return_null=1:quarantine_size_mb=32:malloc_context_size=12
       UBSAN_OPTIONS=print_stacktrace=1 LSAN_OPTIONS=print_suppressions=0)
endif()

# Adds a target that meshes each .geo file of `folder` into a .msh file in `destination`.
function(nondivls_add_meshes target folder destination)
  file(GLOB geometries CONFIGURE_DEPENDS ${folder}/*.geo)
  file(GLOB included ${folder}/*.inc)
  set(meshes)
  foreach(geometry IN LISTS geometries)
    find_program(NONDIVLS_GMSH gmsh REQUIRED)
    get_filename_component(name ${geometry} NAME_WE)
    add_custom_command(OUTPUT ${destination}/${name}.msh DEPENDS ${geometry} ${included} VERBATIM
                       COMMAND ${CMAKE_COMMAND} -E env OMPI_MCA_pml=ob1 OMPI_MCA_btl=self
                               ${NONDIVLS_GMSH} -3 -v 2 ${geometry} -o ${destination}/${name}.msh)
    list(APPEND meshes ${destination}/${name}.msh)
  endforeach()
  file(MAKE_DIRECTORY ${destination})
  add_custom_target(${target} DEPENDS ${meshes})
endfunction()

# Keeps tests on cores of their own. A waiting rank yields its core, and if a busy process of another
# test takes that, each message costs a whole time slice: ten times the time, and more.
function(nondivls_give_cores count)
  set_tests_properties(${ARGN} PROPERTIES PROCESSORS ${count} PROCESSOR_AFFINITY ON)
endfunction()

# Adds the tests `target`_N, which run `target` on N ranks. N takes the values on a line such as
# "// ranks: 1 2" in the SOURCES, or else those of RANKS. The sanitizers get the first two.
function(nondivls_add_test target)
  cmake_parse_arguments(PARSE_ARGV 1 test "" "LABEL;TIMEOUT" "SOURCES;RANKS;ARGUMENTS")
  foreach(source IN LISTS test_SOURCES)
    file(STRINGS ${source} line REGEX "^// ranks:")
    if(line)
      string(REGEX MATCHALL "[0-9]+" test_RANKS "${line}")
    endif()
  endforeach()
  if(NONDIVLS_SANITIZE)
    list(SUBLIST test_RANKS 0 2 test_RANKS)
  endif()
  foreach(ranks IN LISTS test_RANKS)
    add_test(NAME ${target}_${ranks} WORKING_DIRECTORY $<TARGET_FILE_DIR:${target}>
             COMMAND ${MPIEXEC_EXECUTABLE} -n ${ranks} $<TARGET_FILE:${target}> ${test_ARGUMENTS})
    set_tests_properties(${target}_${ranks} PROPERTIES LABELS ${test_LABEL} TIMEOUT ${test_TIMEOUT}
                         ENVIRONMENT "${nondivls_test_environment}")
    # Two ranks run truly at once. More take turns on one core, where none spins while it waits.
    if(ranks EQUAL 2 OR test_LABEL STREQUAL "slow")
      nondivls_give_cores(${ranks} ${target}_${ranks})
    else()
      nondivls_give_cores(1 ${target}_${ranks})
    endif()
  endforeach()
endfunction()

# Builds the programs of a top-level folder on the public API alone. Each source file is a program,
# and so is each subfolder but support/, which they all share. The program NAME has the target
# `prefix`_NAME. With a line "// test: ARGUMENTS" it also runs as a test.
function(nondivls_add_programs folder prefix)
  set(root ${PROJECT_SOURCE_DIR}/${folder})
  set(destination ${PROJECT_BINARY_DIR}/${folder})
  nondivls_add_meshes(${prefix}_meshes ${root}/meshes ${destination})
  file(GLOB support CONFIGURE_DEPENDS ${root}/support/*.c)
  if(support)
    add_library(${prefix}_support STATIC ${support})
    target_link_libraries(${prefix}_support PUBLIC nondivls)
  endif()

  file(GLOB names CONFIGURE_DEPENDS RELATIVE ${root} ${root}/*.c ${root}/*.cpp ${root}/*/*.c)
  list(TRANSFORM names REPLACE "[./].*" "")
  list(REMOVE_DUPLICATES names)
  list(REMOVE_ITEM names support)
  foreach(name IN LISTS names)
    set(target ${prefix}_${name})
    file(GLOB sources ${root}/${name}.c ${root}/${name}.cpp ${root}/${name}/*.c)
    add_executable(${target} ${sources})
    set_target_properties(${target} PROPERTIES OUTPUT_NAME ${name}
                                               RUNTIME_OUTPUT_DIRECTORY ${destination})
    target_link_libraries(${target} PRIVATE $<TARGET_NAME_IF_EXISTS:${prefix}_support> nondivls)
    add_dependencies(${target} ${prefix}_meshes)
    foreach(source IN LISTS sources)
      file(STRINGS ${source} line REGEX "^// test:")
      if(line AND NONDIVLS_BUILD_TESTS)
        string(REPLACE "// test:" "" arguments "${line}")
        separate_arguments(arguments UNIX_COMMAND "${arguments}")
        nondivls_add_test(${target} SOURCES ${sources} RANKS 2 ARGUMENTS ${arguments}
                          LABEL ${folder} TIMEOUT 600)
      endif()
    endforeach()
  endforeach()
endfunction()
