// mesh.h, curved.h and the meshes of refine.h and io.h.
#ifndef NONDIVLS_CXX_MESH_HPP
#define NONDIVLS_CXX_MESH_HPP

#include <string>
#include <vector>

#include "context.hpp"
#include "data.hpp"

namespace ndls {

class Mesh : public Handle<ndls_mesh, ndls_mesh_retain, ndls_mesh_destroy> {
 public:
  using Handle::Handle;

  /// From the arrays of rank 0.
  Mesh(const Context &context, int32_t dimension, Numbers coordinates, Integers cells) {
    detail::require(dimension >= 1 && dimension <= 3, "the dimension must be 1, 2 or 3");
    detail::call(ndls_mesh_create, context.get(), dimension,
                 detail::count_of(coordinates.size(), dimension, "coordinates"), coordinates.data(),
                 detail::count_of(cells.size(), dimension + 1, "cells"), cells.data(), out());
  }

  static Mesh box(const Context &context, Numbers lower, Numbers upper, Integers cells) {
    const int32_t d = detail::count_of(lower.size());
    return detail::make<Mesh>(ndls_mesh_create_box, context.get(), d, lower.data(),
                              detail::exactly(upper, d, "upper"),
                              detail::exactly(cells, d, "cells"));
  }
  static Mesh read(const Context &context, const std::string &path) {
    return detail::make<Mesh>(ndls_mesh_read, context.get(), path.c_str());
  }
  static Mesh read_curved(const Context &context, const std::string &path) {
    return detail::make<Mesh>(ndls_mesh_read_curved, context.get(), path.c_str());
  }

  // New meshes from this one.

  [[nodiscard]] Mesh make_periodic(const std::vector<bool> &axes) const {
    return detail::make<Mesh>(ndls_mesh_make_periodic, get(),
                              detail::Flags(axes, dimension(), "axes").data());
  }
  [[nodiscard]] Mesh curve(int32_t tag, const Function &level_set) const {
    Mesh curved;
    detail::create_with(level_set, curved.out(), ndls_mesh_curve, get(), tag);
    return curved;
  }
  std::vector<bool> mark_bulk(Numbers indicators, double fraction) const {
    const detail::Flags marked(local_cell_count());
    detail::call(ndls_mesh_mark_bulk, get(),
                 detail::exactly(indicators, local_cell_count(), "indicators"), fraction,
                 marked.data());
    return marked.vector();
  }
  [[nodiscard]] Mesh refine(const std::vector<bool> &marked) const {
    return detail::make<Mesh>(ndls_mesh_refine, get(),
                              detail::Flags(marked, local_cell_count(), "marked").data());
  }
  [[nodiscard]] Mesh refine_uniform(int32_t levels = 1) const {
    return detail::make<Mesh>(ndls_mesh_refine_uniform, get(), levels);
  }
  [[nodiscard]] Mesh rebalance(double max_imbalance) const {
    return detail::make<Mesh>(ndls_mesh_rebalance, get(), max_imbalance);
  }

  // The whole mesh.

  int32_t dimension() const noexcept { return ndls_mesh_dimension(get()); }
  int64_t vertex_count() const noexcept { return ndls_mesh_vertex_count(get()); }
  int64_t cell_count() const noexcept { return ndls_mesh_cell_count(get()); }
  int64_t boundary_facet_count() const noexcept { return ndls_mesh_boundary_facet_count(get()); }
  double measure() const noexcept { return ndls_mesh_measure(get()); }
  double period(int32_t axis) const noexcept { return ndls_mesh_period(get(), axis); }
  Numbers lower_corner() const noexcept {
    return detail::view(ndls_mesh_lower_corner(get()), dimension());
  }
  Numbers upper_corner() const noexcept {
    return detail::view(ndls_mesh_upper_corner(get()), dimension());
  }
  void check() const { detail::call(ndls_mesh_check, get()); }
  uint64_t checksum() const { return detail::ask<uint64_t>(ndls_mesh_checksum, get()); }

  // Its groups.

  Integers group_tags(ndls_entity entity) const noexcept {
    return detail::view(ndls_mesh_group_tags(get(), entity), ndls_mesh_group_count(get(), entity));
  }
  std::string group_name(ndls_entity entity, int32_t tag) const {
    return detail::text(ndls_mesh_group_name(get(), entity, tag));
  }
  int32_t find_group(ndls_entity entity, const std::string &group) const noexcept {
    return ndls_mesh_find_group(get(), entity, group.c_str());
  }
  int64_t group_size(ndls_entity entity, int32_t tag) const {
    return detail::ask<int64_t>(ndls_mesh_group_size, get(), entity, tag);
  }

  // This rank's part.

  int32_t local_vertex_count() const noexcept { return ndls_mesh_local_vertex_count(get()); }
  int32_t local_cell_count() const noexcept { return ndls_mesh_local_cell_count(get()); }
  Numbers local_coordinates() const noexcept {
    return detail::view(ndls_mesh_local_coordinates(get()),
                        int64_t{dimension()} * local_vertex_count());
  }
  Integers local_cells() const noexcept {
    return detail::view(ndls_mesh_local_cells(get()),
                        int64_t{dimension() + 1} * local_cell_count());
  }
  Span<const int64_t> local_vertex_origins() const noexcept {
    return detail::view(ndls_mesh_local_vertex_origins(get()), local_vertex_count());
  }
  Span<const int64_t> local_cell_origins() const noexcept {
    return detail::view(ndls_mesh_local_cell_origins(get()), local_cell_count());
  }
  int32_t cell_tag(int32_t cell) const noexcept { return ndls_mesh_cell_tag(get(), cell); }
  bool cell_in_group(int32_t cell, int32_t tag) const noexcept {
    return ndls_mesh_cell_in_group(get(), cell, tag);
  }
  int32_t facet_tag(int32_t cell, int32_t corner) const noexcept {
    return ndls_mesh_facet_tag(get(), cell, corner);
  }
  bool facet_in_group(int32_t cell, int32_t corner, int32_t tag) const noexcept {
    return ndls_mesh_facet_in_group(get(), cell, corner, tag);
  }
  bool facet_on_boundary(int32_t cell, int32_t corner) const noexcept {
    return ndls_mesh_facet_on_boundary(get(), cell, corner);
  }
};

}  // namespace ndls

#endif
