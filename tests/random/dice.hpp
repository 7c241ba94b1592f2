#pragma once

#include <cstdint>
#include <random>

namespace vkstale::test::random {

// The standard library's distributions differ between its makers, so they are not used.
class Dice {
 public:
  explicit Dice(uint64_t seed) : engine_(seed) {}

  uint32_t below(size_t bound) { return engine_() % bound; }
  uint32_t between(uint32_t least, uint32_t most) { return least + below(most - least + 1); }
  bool one_in(uint32_t chances) { return below(chances) == 0; }

 private:
  std::mt19937_64 engine_;
};

}  // namespace vkstale::test::random
