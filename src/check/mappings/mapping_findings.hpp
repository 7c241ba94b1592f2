// Puts the findings of the families `bounds` and `lifetimes` into words.
#pragma once

#include "check/mappings/mapping_record.hpp"

namespace vkstale {

// The caller keeps the record's memory from being freed meanwhile.

// For an access to `addresses` that the mapping does not, or no longer, allow.
void report_bad_access(MappingRecord& mapping, ByteRange addresses, bool writes,
                       const Stack& stack);

// Reports what the host has written in the mapping's margins. `call` has found it, and is a
// function's name or "submit". Without `call_stack`, it is the call in progress.
void check_margins(MappingRecord& mapping, std::string_view call,
                   const Stack* call_stack = nullptr) noexcept;

}  // namespace vkstale
