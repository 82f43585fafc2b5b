// The whole API for C++17, but for the parts that need the headers of MPI or PETSc.
//
// `ndls_mesh_refine(mesh, marked, &refined)` is `refined = mesh.refine(marked)`, and so on. The
// headers of C say what each call does, and whether it is collective.
//
// - A wrapper holds one reference, which its copies share. An empty one stands for NULL, and so do
//   an empty list and an empty callback.
// - A failed call throws an ndls::Error. If a callback has thrown, the call throws that instead on
//   the ranks where it did. Lengths of arrays are checked first, by each rank for itself.
// - A lambda lives for as long as the library may call it. Let it capture by reference the
//   wrapper that gets it, and any that holds that one: a copy would keep both alive for ever.
#ifndef NONDIVLS_NONDIVLS_HPP
#define NONDIVLS_NONDIVLS_HPP

#include "cxx/equations.hpp"
#include "cxx/evolution.hpp"
#include "cxx/mesh_builder.hpp"
#include "cxx/run.hpp"
#include "cxx/sensitivity.hpp"
#include "cxx/series.hpp"
#include "cxx/table.hpp"

#endif
