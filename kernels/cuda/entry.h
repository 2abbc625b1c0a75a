// Shared by the GPU's entry points. Neighbouring threads take neighbouring rays or cells, so their
// accesses coalesce.
#pragma once
#include "lanes/portable.h"
#include "layout.h"

using namespace CM_NAMESPACE;

#define CM_ENTRY extern "C" __global__ void
// Long work is split among launches, so each kernel is told where its own starts.
#define CM_THREAD_X ((int)(first_x + blockIdx.x * BLOCK_THREADS + threadIdx.x))
#define CM_THREAD_Y ((int)(first_y + blockIdx.y))
#define CM_TYPE_OF(number, Struct) Struct  // on a GPU the catalogue has one method or survey
