// A Windows program or library that Wine has loaded. The dynamic linker knows nothing of those.
#pragma once

#include <cstdint>
#include <optional>

#include "arch/frames.hpp"

namespace vkstale::unwind {

struct PeImage {
  ByteRange addresses;
  bool is_64_bit = false;
  // The rest are counted from the image's first byte, and are empty for a table that it lacks.
  ByteRange exports;
  ByteRange function_table;
  ByteRange section_headers;
  // These count from the start of the file: the COFF symbols are not loaded.
  ByteRange symbols_in_file;
};

// The image around `address`. Safe in a signal handler, as is find_pe_function().
std::optional<PeImage> find_pe_image(uintptr_t address, SafeMemory& memory);

// A function that calls none and leaves the stack pointer alone needs no entry.
std::optional<arch::PeFunction> find_pe_function(const PeImage& image, uintptr_t address,
                                                 SafeMemory& memory);

}  // namespace vkstale::unwind
