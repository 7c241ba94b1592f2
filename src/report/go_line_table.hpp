// Go's own table of functions and lines. Its runtime needs that for tracebacks, so stripping leaves
// it.
#pragma once

#include <cstdint>
#include <optional>

#include "report/byte_reader.hpp"
#include "report/finding.hpp"

namespace vkstale {

// The first table among a section's bytes that has a format of Go 1.18 or later, or an empty one.
ByteReader find_go_line_table(std::span<const std::byte> section);

// Where a call was inlined, the line is the callee's and the function is the caller.
std::optional<Frame> find_in_go_line_table(ByteReader table, uint64_t address);

}  // namespace vkstale
