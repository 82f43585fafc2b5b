// table.h. A lambda that captures a Table by value keeps it alive.
#ifndef NONDIVLS_CXX_TABLE_HPP
#define NONDIVLS_CXX_TABLE_HPP

#include <cstddef>
#include <string>
#include <vector>

#include "context.hpp"

namespace ndls {

class Table : public Handle<ndls_table, ndls_table_retain, ndls_table_destroy> {
 public:
  using Handle::Handle;

  /// With even axes, on the unit box unless corners are given.
  Table(const Context &context, Integers sizes, Numbers values, Numbers lower = {},
        Numbers upper = {}, ndls_table_interpolation interpolation = NDLS_TABLE_LINEAR) {
    const int32_t count = detail::count_of(sizes.size());
    detail::call(ndls_table_create, context.get(), count, sizes.data(), entries(values, sizes),
                 detail::optionally(lower, count, "lower"),
                 detail::optionally(upper, count, "upper"), interpolation, out());
  }

  static Table uneven(const Context &context, const std::vector<std::vector<double>> &axes,
                      Numbers values, ndls_table_interpolation interpolation = NDLS_TABLE_LINEAR) {
    std::vector<int32_t> sizes;
    std::vector<const double *> coordinates;
    for (const std::vector<double> &axis : axes) {
      sizes.push_back(detail::count_of(axis.size()));
      coordinates.push_back(axis.data());
    }
    return detail::make<Table>(ndls_table_create_uneven, context.get(),
                               detail::count_of(axes.size()), sizes.data(), entries(values, sizes),
                               coordinates.data(), interpolation);
  }

  static Table read(const Context &context, const std::string &path, Numbers lower = {},
                    Numbers upper = {},
                    ndls_table_interpolation interpolation = NDLS_TABLE_LINEAR) {
    const int32_t count = detail::count_of(lower.size());
    return detail::make<Table>(ndls_table_read, context.get(), path.c_str(), count, lower.data(),
                               detail::optionally(upper, count, "upper"), interpolation);
  }

  int32_t axis_count() const noexcept { return ndls_table_axis_count(get()); }
  bool is_placed() const noexcept { return ndls_table_is_placed(get()); }

  /// The value at one point.
  double operator()(Numbers point) const {
    detail::require_length(point.size(), axis_count(), "point");
    const double *arguments[3] = {};
    for (std::size_t axis = 0; axis < point.size(); axis++) arguments[axis] = &point[axis];
    double value = 0;
    evaluate(1, arguments, &value);
    return value;
  }

  /// Faster, from a callback for a batch, as in `table.evaluate(at.count, at.x, out.f)`.
  void evaluate(int32_t count, const double *const *arguments, double *values) const noexcept {
    ndls_table_evaluate(get(), count, arguments, values);
  }

 private:
  static const double *entries(Numbers values, Integers sizes) {
    double count = 1;  // which cannot overflow
    for (const int32_t size : sizes) count *= size;
    detail::require(count == static_cast<double>(values.size()),
                    "the number of `values` must be the product of the axes' sizes");
    return values.data();
  }
};

}  // namespace ndls

#endif
