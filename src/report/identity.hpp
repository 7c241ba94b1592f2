// When two sightings are one bug.
//
// A bug is its kind, its site and its resource's origin. The site is the innermost own frame of the
// host's access, or of the call where no access is known. The calls that led to the site are only a
// path to the bug.
#pragma once

#include <cstdint>
#include <span>

#include "report/finding.hpp"

namespace vkstale {

// Both numbers are the same in any process and in any build folder, and are never 0.
struct Identity {
  uint64_t bug = 0;
  uint64_t path = 0;  // Differs between the paths of one bug, and between bugs.
};

Identity identity_of(const Finding& finding);

// Identity::path, had `finding` been reached by `stack`. `bug` is its Identity::bug.
uint64_t path_identity(const Finding& finding, uint64_t bug, std::span<const Frame> stack);

// Like Identity::bug, but without lines and offsets, so an edit elsewhere in a file leaves it
// alone. Bugs of one function, on resources from one function, therefore share it.
uint64_t fingerprint_of(const Finding& finding);

// The stack of the resource's creation, or else of the memory's allocation. May be empty.
std::span<const Frame> origin_stack(const Finding& finding);

// The outermost frame of that stack which counts for the identity. Null if the stack is empty.
const Frame* origin_of(const Finding& finding);

// Whether two frames are at one line, or at one address where no line is known.
bool is_same_place(const Frame& left, const Frame& right);

// A Vulkan call notices some kinds of bug after the host's write. Such a bug is first reported with
// the stack of that call, and gets the line of the write when it repeats.
bool lacks_line(const Finding& finding);
bool has_gained_line(const Finding& finding);

// What a finding that has_gained_line() was at first.
Finding without_line(Finding finding);

}  // namespace vkstale
