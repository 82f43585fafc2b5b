// space.h.
#ifndef NONDIVLS_CXX_SPACE_HPP
#define NONDIVLS_CXX_SPACE_HPP

#include <vector>

#include "mesh.hpp"

namespace ndls {

class Space : public Handle<ndls_space, ndls_space_retain, ndls_space_destroy> {
 public:
  using Handle::Handle;
  Space(const Mesh &mesh, int32_t degree) {
    detail::call(ndls_space_create, mesh.get(), degree, out());
  }

  Mesh mesh() const noexcept { return Mesh(ndls_space_mesh(get())); }
  int32_t degree() const noexcept { return ndls_space_degree(get()); }
  int64_t unknown_count() const noexcept { return ndls_space_unknown_count(get()); }

  int32_t local_node_count(ndls_field field) const noexcept {
    return ndls_space_local_node_count(get(), field);
  }
  int32_t owned_node_count(ndls_field field) const noexcept {
    return ndls_space_owned_node_count(get(), field);
  }
  int32_t nodes_per_cell(ndls_field field) const noexcept {
    return ndls_space_nodes_per_cell(get(), field);
  }

  /// The length of Solution::local_values().
  int64_t local_value_count(ndls_field field) const noexcept {
    return int64_t{field == NDLS_FIELD_U ? 1 : mesh().dimension()} * local_node_count(field);
  }
  Integers local_cell_nodes(ndls_field field) const noexcept {
    return detail::view(ndls_space_local_cell_nodes(get(), field),
                        int64_t{nodes_per_cell(field)} * mesh().local_cell_count());
  }
  std::vector<double> local_coordinates(ndls_field field) const {
    auto coordinates = detail::zeros<double>(int64_t{mesh().dimension()} * local_node_count(field));
    detail::call(ndls_space_local_coordinates, get(), field, coordinates.data());
    return coordinates;
  }
};

}  // namespace ndls

#endif
