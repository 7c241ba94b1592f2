// Makes random programs. A seed and a shape give the same program on every system.
#pragma once

#include "tests/random/model.hpp"

namespace vkstale::test::random {

// What a program may use.
struct Shape {
  uint32_t atom_words = 16;
  uint32_t queues = 1;
  bool has_shaders = false;
  bool has_blocked_work = true;  // Work that waits for a later signal or submit.
};

Program make_valid_program(uint64_t seed, const Shape& shape);

struct WrongProgram {
  Program whole;
  Program up_to_mistake;  // So that the finding of a later mistake cannot pass for this one's.
  size_t wrong_step;      // The first that breaks a rule.
  Violation violation;
};

// Takes out one wait, flush or invalidate whose loss does harm. Nothing if there is none.
std::optional<WrongProgram> take_out_a_step(const Program& valid, uint64_t seed);

}  // namespace vkstale::test::random
