// Doubles from a serialized message. NumPy needs four calls for this, each slow on a cold cache.
#pragma once

#include <cstring>

#include "python.hpp"

namespace zono {

// Takes the bytes, the offset, the rows, the columns, whether to swap each number's bytes, and a
// limit on their size. None if a number is beyond that, or not a number.
inline py::Object doubles_at(py::Arguments a) {
  py::require(PyBytes_Check(a[0]), "expected bytes");
  const std::int64_t size = PyBytes_GET_SIZE(a[0]), offset = py::to_integer(a[1]);
  const std::int64_t rows = py::to_integer(a[2]), columns = py::to_integer(a[3]);
  py::require(offset >= 0 && offset <= size && rows >= 0 && columns > 0 &&
                  rows <= (size - offset) / 8 / columns,
              "the numbers are not within the bytes");
  const bool swapped = PyObject_IsTrue(a[4]) == 1;
  const double limit = py::to_double(a[5]);
  std::vector<double> numbers(rows * columns);
  const char* next = PyBytes_AS_STRING(a[0]) + offset;
  for (double& number : numbers) {
    char bytes[8];
    swapped ? std::reverse_copy(next, next + 8, bytes) : std::copy_n(next, 8, bytes);
    std::memcpy(&number, bytes, 8);
    next += 8;
    if (!(std::abs(number) <= limit)) return py::none();
  }
  return py::array(numbers.data(), {static_cast<std::size_t>(rows), static_cast<std::size_t>(columns)});
}

}  // namespace zono
