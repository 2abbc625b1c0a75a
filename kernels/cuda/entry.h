// Shared by the GPU's entry points. Neighbouring threads take neighbouring rays or cells, so their accesses coalesce.
#pragma once
#include "lanes/portable.h"

using namespace CM_NAMESPACE;

#define CM_ENTRY extern "C" __global__ void
#define CM_THREAD_X ((int)(blockIdx.x * blockDim.x + threadIdx.x))
#define CM_TYPE_OF(number, Struct) Struct  // on a GPU the catalogue has one method: CM_METHODS(CM_TYPE_OF)
