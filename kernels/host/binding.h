// What the two halves of covermap._native share.
#pragma once
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <cstdint>
#include <stdexcept>

#include "host/rasters.h"

namespace nb = nanobind;
using namespace nb::literals;
template <class T> using Array = nb::ndarray<T, nb::c_contig, nb::device::cpu>;
using Bytes = Array<const uint8_t>;
using Floats = Array<const float>;

inline void require(bool holds, const char* what) {
  if (!holds) throw std::invalid_argument(what);
}

void add_raster_functions(nb::module_& module, const RasterLoops& widest);
