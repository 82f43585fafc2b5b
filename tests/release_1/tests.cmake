# What release 1 promised. Nothing in frozen/ is ever edited. The drivers here serve every release.
include(${CMAKE_CURRENT_LIST_DIR}/release.cmake)
add_release(release_1 adaptive files linear meshes nonlinear petsc_host solutions)
