// Run by CMakeLists.txt. Its exit status is the place of this CPU's widest vectors in the list
// there.
#include "widths.h"

int main() { return has_avx512() ? 0 : has_avx2() ? 1 : 2; }
