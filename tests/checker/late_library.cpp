// A library that a test loads while guards are up.
#include <unistd.h>

extern "C" [[gnu::visibility("default")]] ssize_t late_read(int file, void* to, size_t size) {
  return read(file, to, size);
}
