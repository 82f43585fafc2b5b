file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
add_library(nondivls_objects OBJECT ${sources})
set_target_properties(nondivls_objects PROPERTIES POSITION_INDEPENDENT_CODE ON
                                                  C_VISIBILITY_PRESET hidden)
target_include_directories(nondivls_objects PRIVATE ${PROJECT_SOURCE_DIR}/include .)
target_include_directories(nondivls_objects SYSTEM PRIVATE ${nondivls_public_includes}
                                                           ${nondivls_private_includes})
target_compile_options(nondivls_objects PRIVATE -fopenmp-simd -fno-math-errno
                       -fno-semantic-interposition -ffp-contract=off)
target_compile_definitions(nondivls_objects PRIVATE
                           NDLS_ASSERTIONS=$<OR:$<BOOL:${NONDIVLS_ASSERTIONS}>,$<CONFIG:Debug>>)

# A loop that Clang cannot vectorize, as under a sanitizer, is no fault.
target_compile_options(nondivls_objects PRIVATE $<$<C_COMPILER_ID:Clang>:-Wno-pass-failed>)

# Only the files that define a kernel fuse multiplications with additions: geometry must round alike
# everywhere. The kernels that derive a loop's terms do not either. A file's first kernel takes
# effect when CMake next runs.
foreach(source IN LISTS sources)
  file(STRINGS ${source} kernels REGEX "NDLS_KERNEL" LIMIT_COUNT 1)
  if(NOT kernels STREQUAL "" AND NOT source MATCHES "/monge_ampere[.]c$")
    set_source_files_properties(${source} PROPERTIES COMPILE_OPTIONS -ffp-contract=fast)
  endif()
endforeach()

if(nondivls_slepc_library)
  list(TRANSFORM nondivls_slepc_includes PREPEND -isystem OUTPUT_VARIABLE slepc_flags)
  set_source_files_properties(loops/eigen/slepc.c PROPERTIES COMPILE_DEFINITIONS NDLS_HAS_SLEPC
                                                             COMPILE_OPTIONS "${slepc_flags}")
endif()

add_library(nondivls SHARED $<TARGET_OBJECTS:nondivls_objects>)
add_library(nondivls_static STATIC $<TARGET_OBJECTS:nondivls_objects>)
foreach(library nondivls nondivls_static)
  add_library(nondivls::${library} ALIAS ${library})
  set_target_properties(${library} PROPERTIES OUTPUT_NAME nondivls)
  target_include_directories(${library} INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                                  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_include_directories(${library} SYSTEM INTERFACE ${nondivls_public_includes})
  target_compile_definitions(${library} INTERFACE ${nondivls_public_definitions})
  target_link_libraries(${library} PUBLIC ${nondivls_public_libraries}
                                   PRIVATE ${nondivls_private_libraries})
endforeach()

set(exports ${PROJECT_SOURCE_DIR}/cmake/exports.map)
set_target_properties(nondivls PROPERTIES VERSION ${PROJECT_VERSION}
                      SOVERSION ${PROJECT_VERSION_MAJOR} LINK_DEPENDS ${exports}
                      INSTALL_RPATH_USE_LINK_PATH ON)
# The library registers functions that run at exit, so dlclose() must leave it in memory.
target_link_options(nondivls PRIVATE LINKER:--version-script=${exports} LINKER:-z,nodelete)
