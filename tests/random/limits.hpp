// The limits of watching that docs/races.md and docs/watching.md give, as far as a random program
// can meet them. A mistake that one of them may hide is not asked to be named.
#pragma once

#include "tests/random/model.hpp"

namespace vkstale::test::random {

// `violation` is what the program's step with that index breaks.
bool may_meet_a_limit(const Program& program, size_t wrong_step, const Violation& violation);

}  // namespace vkstale::test::random
