// Tables of constraints with their keys, as zono_diffusion/sets/constraints.py documents.
#include <numeric>
#include <tuple>

#include "arrays.hpp"

namespace {

using namespace zono;
using Key = std::array<std::int64_t, 3>;

// Takes a list of (first sensor, keys, table).
Object rows_merged(Arguments a) {
  std::vector<Key> keys;
  std::vector<double> numbers;
  std::size_t width = 0;
  keys.reserve(64), numbers.reserve(320);
  require(PyList_Check(a[0]) && PyList_GET_SIZE(a[0]), "expected a list of blocks");
  for (Py_ssize_t b = 0; b < PyList_GET_SIZE(a[0]); ++b) {
    const Arguments block = py::fields(PyList_GET_ITEM(a[0], b), 3);
    const std::int64_t first_sensor = py::to_integer(block[0]);
    const py::Integers own(block[1], 2);
    const Floats table(block[2], 2);
    width = b ? width : table.columns();
    require(own.columns() == 3 && own.rows() == table.rows() && table.columns() == width,
            "keys and constraints do not match");
    for (std::size_t i = 0; i < own.rows(); ++i) {
      keys.push_back({own.row(i)[0], own.row(i)[1] + first_sensor, own.row(i)[2]});
    }
    numbers.insert(numbers.end(), table.begin(), table.end());
  }
  std::vector<std::int64_t> order(keys.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(),
            [&](auto i, auto j) { return std::tie(keys[i], i) < std::tie(keys[j], j); });
  const auto repeats = [&](auto i, auto j) { return keys[i] == keys[j]; };
  order.erase(std::unique(order.begin(), order.end(), repeats), order.end());
  std::vector<std::int64_t> sorted_keys;
  std::vector<double> sorted_numbers;
  sorted_keys.reserve(3 * order.size());
  sorted_numbers.reserve(numbers.size());
  for (const std::int64_t i : order) {
    sorted_keys.insert(sorted_keys.end(), keys[i].begin(), keys[i].end());
    sorted_numbers.insert(sorted_numbers.end(), &numbers[i * width], &numbers[i * width] + width);
  }
  return py::tuple(py::array(sorted_keys.data(), {order.size(), 3}),
                   py::array(sorted_numbers.data(), {order.size(), width}),
                   py::array(order.data(), {order.size()}));
}

// Takes values of shape (readings, parts), and a shift, a gain and a constant for each part's row.
Object rows_affine(Arguments a) {
  const Floats values(a[0], 2, false), terms(a[1], 3, false);
  const std::size_t parts = terms.columns(), size = (terms.end() - terms.begin()) / 3;
  require(terms.rows() == 3 && size && values.columns() % parts == 0, "values and terms do not match");
  const double *shift = terms.begin(), *gain = shift + size, *constant = gain + size;
  const std::size_t width = size / parts;
  std::vector<double> numbers((values.end() - values.begin()) * width);
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    const std::size_t j = i % size;
    numbers[i] = (values.begin()[i / width] - shift[j]) * gain[j] + constant[j];
  }
  return py::array(numbers.data(), {values.rows(), values.columns(), width});
}

// Takes stamps, a sensor's number, and a table of shape (readings, parts, columns).
Object rows_keyed(Arguments a) {
  const py::Integers stamps(a[0], 1);
  const std::int64_t sensor = py::to_integer(a[1]);
  const Floats table(a[2], 3);
  const double limit = py::to_double(a[3]);
  require(table.rows() == stamps.rows(), "stamps and constraints do not match");
  require(std::all_of(table.begin(), table.end(), [&](double x) { return std::abs(x) <= limit; }),
          "a constraint holds a number that is too large");
  std::vector<std::int64_t> keys;
  for (const std::int64_t stamp : stamps) {
    for (std::size_t part = 0; part < table.columns(); ++part) {
      keys.insert(keys.end(), {stamp, sensor, static_cast<std::int64_t>(part)});
    }
  }
  const std::size_t rows = keys.size() / 3, size = table.end() - table.begin();
  return py::tuple(py::array(keys.data(), {rows, 3}),
                   py::array(table.begin(), {rows, rows ? size / rows : 0}));
}

}  // namespace

PyMethodDef row_methods[] = {
    py::method<rows_merged, 1>("rows_merged"),
    py::method<rows_affine, 2>("rows_affine"),
    py::method<rows_keyed, 4>("rows_keyed"),
    {nullptr, nullptr, 0, nullptr},
};
