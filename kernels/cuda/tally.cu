// Passes 3 and 4, which are the same for every plan.
#include "cuda/entry.h"
#include "sweep/tally.h"

// Grid: columns by rows of the sweep's window. Each cell has one writer: no atomics.
CM_ENTRY fold_cells(const Tally* tally, const Sweep* sweeps, int which, const Sector* sectors,
                    const level_t* patch, const float* surroundings, float* planes, int first_x, int first_y) {
  if (CM_THREAD_X >= sweeps[which].width) return;
  fold_cells_at(*tally, tally, sweeps[which], sectors, CM_THREAD_X, CM_THREAD_Y, patch, surroundings, planes);
}

CM_ENTRY finish_cells(const Tally* tally, const float* surroundings, float* planes, int first_x, int first_y) {
  if (CM_THREAD_X >= tally->width) return;
  for (int carrier = 0; carrier <= tally->carriers; ++carrier)
    finish_cells_at(tally[carrier], CM_THREAD_X, CM_THREAD_Y, surroundings, planes);
}
