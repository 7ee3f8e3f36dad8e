// Arrays as JSON text, for the result files. Python takes five times as long over the digits.
#pragma once

#include <charconv>
#include <cstdio>
#include <string>

#include "python.hpp"

namespace zono {

// The shortest digits that read back as the same number, so no set is rounded.
inline void append_number(std::string& text, double value) {
  char digits[32];
#ifdef __cpp_lib_to_chars
  char* const end = std::to_chars(digits, digits + sizeof digits, value).ptr;
#else
  char* const end = digits + std::snprintf(digits, sizeof digits, "%.17g", value);
#endif
  text.append(digits, end);
  // Readers take a number without either mark for an integer.
  if (std::none_of(digits, end, [](char c) { return c == '.' || c == 'e'; })) text += ".0";
}

inline void append_list(std::string& text, const double* values, std::size_t count) {
  text += '[';
  for (std::size_t i = 0; i < count; ++i) {
    if (i) text += ", ";
    append_number(text, values[i]);
  }
  text += ']';
}

// Takes an array and its rank, 1 or 2.
inline py::Object json_array(py::Arguments a) {
  const std::int64_t rank = py::to_integer(a[1]);
  py::require(rank == 1 || rank == 2, "the rank must be 1 or 2");
  const py::Floats array(a[0], static_cast<int>(rank));
  std::string text;
  text.reserve(26 * static_cast<std::size_t>(array.end() - array.begin()) + 2);
  if (rank == 1) {
    append_list(text, array.begin(), array.rows());
  } else {
    text += '[';
    for (std::size_t i = 0; i < array.rows(); ++i) {
      if (i) text += ", ";
      append_list(text, array.row(i), array.columns());
    }
    text += ']';
  }
  return py::own(PyUnicode_FromStringAndSize(text.data(), static_cast<Py_ssize_t>(text.size())));
}

}  // namespace zono
