# Options for the project's own code. None of them reaches a project that includes this one.
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)

add_compile_definitions(_GNU_SOURCE)
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wno-sign-conversion -Wvla
                    -Wformat=2 "$<$<COMPILE_LANGUAGE:C>:-Wstrict-prototypes;-Wmissing-prototypes>")

# A parent project that names no build type still gets a fast library.
add_compile_options($<$<CONFIG:>:-O3>)

if(NONDIVLS_WERROR)
  add_compile_options(-Werror)
endif()

if(NONDIVLS_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=address,undefined)
endif()

# Inlined copies of a kernel take long to compile with checks in each, or with no branch folded away.
add_compile_definitions($<$<OR:$<BOOL:${NONDIVLS_SANITIZE}>,$<CONFIG:Debug>>:NDLS_COMPACT_KERNELS>)
