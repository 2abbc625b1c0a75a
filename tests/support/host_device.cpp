// A GPU's stand-in: a process that owns the "device" memory, and loads modules built from host_module.cpp.
// All is built with AddressSanitizer and UBSan, so any stray access ends it.
#include <dlfcn.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>

static void receive(void* to, size_t bytes) { if (fread(to, 1, bytes, stdin) != bytes) exit(0); }
static uint64_t word() { uint64_t value; receive(&value, 8); return value; }
static void reply(uint64_t value) { fwrite(&value, 8, 1, stdout); }

int main() {
  enum { ALLOCATE, RELEASE, WRITE, READ, LAUNCH };
  for (;; fflush(stdout)) {
    uint64_t command = word(), first = word();
    if (command == ALLOCATE) {
      reply((uint64_t)memset(malloc(first), (int)word(), first));
    } else if (command == RELEASE) {
      free((void*)first);
    } else if (command == WRITE) {
      receive((void*)first, word());
    } else if (command == READ) {
      fwrite((void*)first, 1, word(), stdout);
    } else {
      std::string path(word(), ' ');
      receive(path.data(), path.size());
      void* module = dlopen(path.c_str(), RTLD_NOW);
      if (!module) { fputs(dlerror(), stderr); abort(); }
      ((void (*)(uint64_t, uint64_t (*)()))dlsym(module, "run_kernel"))(first, word);
      reply(0);
    }
  }
}
