// mesh_builder.h.
#ifndef NONDIVLS_CXX_MESH_BUILDER_HPP
#define NONDIVLS_CXX_MESH_BUILDER_HPP

#include <string>

#include "mesh.hpp"

namespace ndls {

class MeshBuilder
    : public Handle<ndls_mesh_builder, ndls_mesh_builder_retain, ndls_mesh_builder_destroy> {
 public:
  MeshBuilder(const Context &context, int32_t dimension) : dimension_(dimension) {
    detail::call(ndls_mesh_builder_create, context.get(), dimension, out());
  }

  void set_vertices(Numbers coordinates, Span<const int64_t> ids = {}) {
    const int32_t count = detail::count_of(coordinates.size(), dimension_, "coordinates");
    detail::call(ndls_mesh_builder_set_vertices, get(), count, coordinates.data(),
                 detail::optionally(ids, count, "ids"));
  }
  void set_cells(Integers vertices) {
    detail::call(ndls_mesh_builder_set_cells, get(),
                 detail::count_of(vertices.size(), dimension_ + 1, "vertices"), vertices.data());
  }
  /// No `cells` stand for 0, 1, 2 and so on.
  void tag_cells(Integers cells, Integers tags) {
    const int32_t count = detail::count_of(tags.size());
    detail::call(ndls_mesh_builder_tag_cells, get(), count,
                 detail::optionally(cells, count, "cells"), tags.data());
  }
  void tag_facets(Integers vertices, Integers tags) {
    const int32_t count = detail::count_of(vertices.size(), dimension_, "vertices");
    detail::call(ndls_mesh_builder_tag_facets, get(), count, vertices.data(),
                 detail::exactly(tags, count, "tags"));
  }
  void name_group(ndls_entity entity, int32_t tag, const std::string &group) {
    detail::call(ndls_mesh_builder_name_group, get(), entity, tag, group.c_str());
  }
  Mesh build() const { return detail::make<Mesh>(ndls_mesh_builder_build, get()); }

 private:
  int32_t dimension_;
};

}  // namespace ndls

#endif
