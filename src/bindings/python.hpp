// The little of CPython's and NumPy's C interfaces that the bindings need. A binding library
// would be one more thing to install before `colcon build`, and slower to compile and to call.
#pragma once

#define PY_SSIZE_T_CLEAN
#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
// NumPy's table of functions is filled once, by the file that defines ZONO_MODULE.
#define PY_ARRAY_UNIQUE_SYMBOL zono_numpy_api
#ifndef ZONO_MODULE
#define NO_IMPORT_ARRAY
#endif
#include <Python.h>
#include <numpy/arrayobject.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <initializer_list>
#include <memory>
#include <stdexcept>
#include <type_traits>
#include <vector>

namespace py {

// Thrown when Python's error indicator is set already.
struct PythonError {};

struct Release {
  void operator()(PyObject* object) const { Py_DECREF(object); }
};
using Object = std::unique_ptr<PyObject, Release>;

inline Object own(PyObject* object) {
  if (!object) throw PythonError{};
  return Object(object);
}

inline Object shared(PyObject* object) {
  Py_INCREF(object);
  return Object(object);
}

inline Object none() { return shared(Py_None); }

inline void require(bool condition, const char* complaint) {
  if (!condition) throw std::invalid_argument(complaint);
}

// A C-ordered view of any array-like. Floats must be finite: NaN would break every sort.
template <typename T>
class Array {
 public:
  Array(PyObject* source, int rank, bool finite = true) : object_(viewed(source, rank)) {
    if constexpr (kFloat) {
      require(!finite || std::all_of(begin(), end(), [](double x) { return std::abs(x) < 1e100; }),
              "a set or a constraint holds a number that is not finite");
    }
  }

  std::size_t rows() const { return PyArray_DIM(array(), 0); }
  std::size_t columns() const { return PyArray_DIM(array(), 1); }
  const T* begin() const { return static_cast<const T*>(PyArray_DATA(array())); }
  const T* end() const { return begin() + PyArray_SIZE(array()); }
  const T* row(std::size_t index) const { return begin() + index * columns(); }

 private:
  static constexpr bool kFloat = std::is_same_v<T, double>;
  static constexpr int kType = kFloat ? NPY_DOUBLE : NPY_INT64;

  // Most arrays are already as needed, and NumPy's own conversion is slow to find that out.
  static Object viewed(PyObject* source, int rank) {
    auto* given = reinterpret_cast<PyArrayObject*>(source);
    if (PyArray_CheckExact(source) && PyArray_TYPE(given) == kType &&
        PyArray_NDIM(given) == rank && PyArray_ISCARRAY_RO(given)) {
      return shared(source);
    }
    return own(PyArray_FROMANY(source, kType, rank, rank, NPY_ARRAY_IN_ARRAY));
  }

  PyArrayObject* array() const { return reinterpret_cast<PyArrayObject*>(object_.get()); }
  Object object_;
};

using Floats = Array<double>;
using Integers = Array<std::int64_t>;

// Of at most three dimensions.
template <typename T>
Object array(const T* values, std::initializer_list<std::size_t> shape) {
  constexpr int type = std::is_same_v<T, double> ? NPY_DOUBLE : NPY_INT64;
  npy_intp sizes[3];
  std::copy(shape.begin(), shape.end(), sizes);
  Object result = own(PyArray_SimpleNew(static_cast<int>(shape.size()), sizes, type));
  auto* target = reinterpret_cast<PyArrayObject*>(result.get());
  std::copy_n(values, PyArray_SIZE(target), static_cast<T*>(PyArray_DATA(target)));
  return result;
}

inline Object number(double value) { return own(PyFloat_FromDouble(value)); }
inline Object integer(long value) { return own(PyLong_FromLong(value)); }

inline double to_double(PyObject* object) {
  const double value = PyFloat_AsDouble(object);
  if (PyErr_Occurred()) throw PythonError{};
  require(std::abs(value) < 1e100, "a number is not finite");
  return value;
}

inline std::int64_t to_integer(PyObject* object) {
  const long long value = PyLong_AsLongLong(object);
  if (PyErr_Occurred()) throw PythonError{};
  return value;
}

template <typename... Objects>
Object tuple(const Objects&... items) {
  return own(PyTuple_Pack(sizeof...(items), items.get()...));
}

template <typename Items, typename Convert>
Object list(const Items& items, Convert convert) {
  Object result = own(PyList_New(0));
  for (const auto& item : items) {
    if (PyList_Append(result.get(), convert(item).get()) < 0) throw PythonError{};
  }
  return result;
}

template <typename Convert>
auto from_list(PyObject* items, Convert convert) {
  require(PyList_Check(items), "expected a list");
  std::vector<decltype(convert(items))> all;
  for (Py_ssize_t i = 0; i < PyList_GET_SIZE(items); ++i) {
    all.push_back(convert(PyList_GET_ITEM(items, i)));
  }
  return all;
}

using Arguments = PyObject* const*;

inline Arguments fields(PyObject* tuple, Py_ssize_t count) {
  require(PyTuple_Check(tuple) && PyTuple_GET_SIZE(tuple) == count, "expected another tuple");
  return &PyTuple_GET_ITEM(tuple, 0);
}

template <Object (*Function)(Arguments), Py_ssize_t Count>
PyObject* guarded(PyObject*, Arguments arguments, Py_ssize_t count) {
  try {
    require(count == Count, "wrong number of arguments");
    return Function(arguments).release();
  } catch (const PythonError&) {
  } catch (const std::bad_alloc&) {
    PyErr_NoMemory();
  } catch (const std::overflow_error& error) {
    PyErr_SetString(PyExc_OverflowError, error.what());
  } catch (const std::exception& error) {
    PyErr_SetString(PyExc_ValueError, error.what());
  }
  return nullptr;
}

template <Object (*Function)(Arguments), Py_ssize_t Count>
PyMethodDef method(const char* name) {
  const auto untyped = reinterpret_cast<void (*)()>(&guarded<Function, Count>);
  return {name, reinterpret_cast<PyCFunction>(untyped), METH_FASTCALL, nullptr};
}

}  // namespace py
