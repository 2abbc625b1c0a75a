cmake_minimum_required(VERSION 3.18)
project(covermap LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

nanobind_add_module(_native NB_STATIC NOMINSIZE kernels/host/module.cpp)
target_link_libraries(_native PRIVATE Threads::Threads)
if(NOT MSVC)
  target_compile_options(_native PRIVATE -ffp-contract=off)
endif()

# The kernels are compiled once for each vector width; module.cpp picks one at run time.
function(add_width name lanes)
  add_library(${name} OBJECT kernels/host/loops.cpp)
  set_target_properties(${name} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
  target_compile_definitions(${name} PRIVATE CM_LANES=${lanes} CM_NAMESPACE=${name})
  if(NOT MSVC)
    # No implicit fused multiply-add: every back end must agree on which cells are in reach.
    target_compile_options(${name} PRIVATE -O3 -ffp-contract=off -fno-math-errno -fno-trapping-math ${ARGN})
  endif()
  target_sources(_native PRIVATE $<TARGET_OBJECTS:${name}>)
endfunction()

if(MSVC)
  add_width(baseline 1)
else()
  add_width(baseline 4)
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
    add_width(avx2 8 -mavx2 -mfma)
    add_width(avx512 16 -mavx512f -mavx512dq -mavx512bw -mavx512vl -mfma)
    target_compile_definitions(_native PRIVATE CM_X86_WIDTHS)
  endif()
endif()

install(TARGETS _native LIBRARY DESTINATION covermap)
