#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace vkstale::arch {

// The DWARF number of the general register that instructions encode as `number`, from 0 to 15.
inline size_t dwarf_register(unsigned number) {
  constexpr std::array<uint8_t, 8> kFirstEight{0, 2, 1, 3, 7, 6, 4, 5};
  return number < kFirstEight.size() ? kFirstEight[number] : number;
}

}  // namespace vkstale::arch
