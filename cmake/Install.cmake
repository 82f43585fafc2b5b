# Installed files refer to each other by relative paths, so that the prefix can be moved.
include(CMakePackageConfigHelpers)

install(TARGETS nondivls nondivls_static EXPORT nondivls)
install(DIRECTORY include/nondivls TYPE INCLUDE)

# The CMake package.
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/nondivls)
install(EXPORT nondivls NAMESPACE nondivls:: FILE nondivls-targets.cmake
        DESTINATION ${package_folder})
write_basic_package_version_file(nondivls-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/nondivls-config.cmake ${PROJECT_BINARY_DIR}/nondivls-config-version.cmake
        DESTINATION ${package_folder})

# The pkg-config file. It names PETSc by its paths, since a host's pkg-config may find another.
function(nondivls_linker_flags result)
  set(flags)
  set(known /lib /lib64 /usr/lib /usr/lib64 /usr/lib/${CMAKE_LIBRARY_ARCHITECTURE})
  foreach(library IN LISTS ARGN)
    if(library MATCHES "^(.*)/lib([^/]+)\\.(so|a)$")
      if(NOT CMAKE_MATCH_1 IN_LIST known)
        list(APPEND known ${CMAKE_MATCH_1})
        list(APPEND flags -L${CMAKE_MATCH_1} -Wl,-rpath,${CMAKE_MATCH_1})
      endif()
      list(APPEND flags -l${CMAKE_MATCH_2})
    else()
      list(APPEND flags -l${library})
    endif()
  endforeach()
  list(JOIN flags " " ${result})
  set(${result} ${${result}} PARENT_SCOPE)
endfunction()

nondivls_linker_flags(pc_libs ${nondivls_public_libraries})
nondivls_linker_flags(pc_private_libs ${nondivls_private_libraries})
list(TRANSFORM nondivls_public_includes PREPEND -I OUTPUT_VARIABLE pc_includes)
list(TRANSFORM nondivls_public_definitions PREPEND -D OUTPUT_VARIABLE pc_definitions)
string(JOIN " " pc_cflags ${pc_includes} ${pc_definitions})
file(RELATIVE_PATH pc_prefix ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
string(REGEX REPLACE "/$" "" pc_prefix ${pc_prefix})
file(RELATIVE_PATH pc_libdir ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_LIBDIR})
file(RELATIVE_PATH pc_includedir ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(pkgconfig/nondivls.pc.in nondivls.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/nondivls.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

# The Debian package: `cpack` in the build folder. It holds the headers too, and so it depends on
# the development packages that they and the static library need.
if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_CONTACT "The libnondivls developers")
  set(CPACK_PACKAGE_DESCRIPTION "A C library, its headers, and the nondivls command.")
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION math)
  set(CPACK_DEBIAN_PACKAGE_DEPENDS
      "libpetsc-real-dev, libhdf5-openmpi-dev, libmetis-dev, zlib1g-dev, libpng-dev")
  if(nondivls_slepc_library)
    string(APPEND CPACK_DEBIAN_PACKAGE_DEPENDS ", libslepc-real-dev")
  endif()
  set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "libopenblas0-serial, python3-cffi, python3-numpy")
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
  include(CPack)
endif()
