# The folders mirror those of lib/, with runs/ for run/. Each test_*.c in them is one cmocka
# program, which may use the library's internal headers. It runs on 1, 2 and 3 ranks, unless it has
# a line such as "// ranks: 1". Those in slow/ have the label `slow`.
# Each meshes/NAME.geo becomes MESH_DIR/NAME.msh, and so does each slow/NAME.geo.
pkg_check_modules(NONDIVLS_CMOCKA REQUIRED IMPORTED_TARGET cmocka)
# The Python that has h5py and meshio is that of the environment, or else that of the system.
find_program(NONDIVLS_PYTHON python3 HINTS ${NONDIVLS_PETSC_PREFIX}/bin /usr/bin REQUIRED)

# The usual linker takes longer over a test than the compiler does.
get_filename_component(compiler_folder ${CMAKE_C_COMPILER} DIRECTORY)
if(EXISTS ${compiler_folder}/ld.lld)
  add_link_options(-fuse-ld=lld)
endif()

set(mesh_folder ${CMAKE_CURRENT_BINARY_DIR}/meshes)
nondivls_add_meshes(test_meshes ${CMAKE_CURRENT_SOURCE_DIR}/meshes ${mesh_folder})
nondivls_add_meshes(slow_meshes ${CMAKE_CURRENT_SOURCE_DIR}/slow ${mesh_folder})

if(NONDIVLS_SANITIZE)
  set(is_program $<STREQUAL:$<TARGET_PROPERTY:TYPE>,EXECUTABLE>)
  set(leak_check $<BUILD_INTERFACE:$<${is_program}:${CMAKE_CURRENT_SOURCE_DIR}/leak_check.c>>)
  target_sources(nondivls INTERFACE ${leak_check})
  target_sources(nondivls_static INTERFACE ${leak_check})
endif()

file(GLOB support CONFIGURE_DEPENDS support/*.c)
add_library(test_support STATIC ${support} ../examples/paper/cases.c ../examples/paper/experiment.c
                                ../bench/residual/cases.c)
target_include_directories(test_support PUBLIC . ../examples ${PROJECT_SOURCE_DIR}/lib)
target_include_directories(test_support SYSTEM PUBLIC ${nondivls_private_includes})
target_link_libraries(test_support PUBLIC nondivls_static PkgConfig::NONDIVLS_CMOCKA)
target_compile_definitions(test_support PUBLIC SOURCE_DIR="${PROJECT_SOURCE_DIR}"
                                               MESH_DIR="${mesh_folder}")

function(add_test_programs pattern prefix label timeout)
  file(GLOB programs CONFIGURE_DEPENDS ${pattern})
  foreach(source IN LISTS programs)
    get_filename_component(name ${source} NAME_WE)
    add_executable(${prefix}${name} ${source})
    target_link_libraries(${prefix}${name} PRIVATE test_support)
    add_dependencies(${prefix}${name} test_meshes ${ARGN})
    nondivls_add_test(${prefix}${name} SOURCES ${source} RANKS 1 2 3 LABEL ${label}
                      TIMEOUT ${timeout})
  endforeach()
endfunction()

foreach(layer base element algebra mesh space form solver problem loops equations io runs)
  add_test_programs(${layer}/test_*.c "" library 600)
endforeach()
add_test_programs(slow/test_*.c slow_ slow 3600 slow_meshes)

add_test(NAME slow_test_faults_2 COMMAND ${MPIEXEC_EXECUTABLE} -n 2 $<TARGET_FILE:test_faults>)
set_tests_properties(slow_test_faults_2 PROPERTIES LABELS slow PROCESSORS 2 TIMEOUT 3600
                     ENVIRONMENT "${nondivls_test_environment};FAULT_STRIDE=1")
# Otherwise one rank fails every allocation, and two ranks, or an instrumented build, a sample.
if(NONDIVLS_SANITIZE)
  set_property(TEST test_faults_1 APPEND PROPERTY ENVIRONMENT FAULT_STRIDE=11)
  set_property(TEST test_faults_2 APPEND PROPERTY ENVIRONMENT FAULT_STRIDE=53)
else()
  set_property(TEST test_faults_2 APPEND PROPERTY ENVIRONMENT FAULT_STRIDE=11)
endif()
nondivls_give_cores(1 test_faults_2) # On two, its ranks would mostly wait for each other.

# glibc counts the freed blocks in its thread cache as in use, and MUMPS fills that cache slowly.
set_property(TEST test_nonlinear_memory_1 test_nonlinear_memory_2 APPEND
             PROPERTY ENVIRONMENT GLIBC_TUNABLES=glibc.malloc.tcache_count=0)

# Each command/test_*.py is a unittest program that drives the command, whose path is in NONDIVLS.
set(environment ${nondivls_test_environment} MPIEXEC=${MPIEXEC_EXECUTABLE} MESH_DIR=${mesh_folder})
if(TARGET nondivls_command)
  list(APPEND environment NONDIVLS=$<TARGET_FILE:nondivls_command>)
  file(GLOB scripts CONFIGURE_DEPENDS command/test_*.py)
  foreach(script IN LISTS scripts)
    get_filename_component(name ${script} NAME_WE)
    add_test(NAME ${name} COMMAND ${NONDIVLS_PYTHON} -B ${script})
    set_tests_properties(${name} PROPERTIES LABELS command TIMEOUT 600 ENVIRONMENT "${environment}")
  endforeach()
endif()

# Plain compilers could not link an instrumented library.
if(NONDIVLS_INSTALL AND NONDIVLS_BUILD_COMMAND AND NONDIVLS_BUILD_EXAMPLES AND NOT NONDIVLS_SANITIZE)
  foreach(suite Hosts Packaging Manual)
    string(TOLOWER installed_${suite} name)
    add_test(NAME ${name} COMMAND ${NONDIVLS_PYTHON} -B
                                  ${CMAKE_CURRENT_SOURCE_DIR}/embedding/test_installed.py ${suite})
    set_tests_properties(${name} PROPERTIES LABELS installed TIMEOUT 900
                         ENVIRONMENT "${environment};BUILD_DIR=${PROJECT_BINARY_DIR}")
  endforeach()
endif()

# A folder with a tests.cmake adds its own tests, and may use all that is defined above.
file(GLOB suites CONFIGURE_DEPENDS */tests.cmake)
foreach(suite IN LISTS suites)
  include(${suite})
endforeach()

# A script has one core for all that it starts. The longest tests go first, and then the other
# scripts, so that no core idles while the last of them holds up the tests that need two.
get_directory_property(all_tests TESTS)
foreach(name IN LISTS all_tests)
  get_test_property(${name} PROCESSORS cores)
  if(NOT cores AND NOT name MATCHES "^slow_")
    nondivls_give_cores(1 ${name})
    set_tests_properties(${name} PROPERTIES COST 10)
  endif()
  if(name MATCHES "^(test_(faults_.|kernels_1|orders_1)|installed_.*|python_.*)$")
    set_tests_properties(${name} PROPERTIES COST 100)
  endif()
endforeach()

# The fuzzer steers by the coverage of the reader, which is compiled once more.
if(NONDIVLS_SANITIZE AND CMAKE_C_COMPILER_ID STREQUAL Clang)
  file(GLOB fuzzed ${PROJECT_SOURCE_DIR}/lib/io/gmsh/*.c)
  add_executable(fuzz_gmsh fuzz/gmsh.c ${fuzzed})
  target_compile_options(fuzz_gmsh PRIVATE -fsanitize=fuzzer)
  target_link_options(fuzz_gmsh PRIVATE -fsanitize=fuzzer)
  target_link_libraries(fuzz_gmsh PRIVATE test_support)
  add_dependencies(fuzz_gmsh test_meshes)
endif()
