#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "report/byte_reader.hpp"
#include "report/finding.hpp"

struct Dwfl;
struct Dwfl_Module;

namespace vkstale {

// The symbols and the DWARF of one ELF file. Not thread-safe.
class DebugInfo {
 public:
  // A file that cannot be read, like a missing libdw, gives frames without names.
  explicit DebugInfo(const std::string& path);
  DebugInfo(const DebugInfo&) = delete;
  DebugInfo& operator=(const DebugInfo&) = delete;
  ~DebugInfo();

  bool defines(std::string_view symbol) const;

  // The function, file and line at `address`, as the linker numbered it: one frame, after one
  // more for each function that was inlined there.
  std::vector<Frame> frames_at(uint64_t address) const;

 private:
  std::string symbol_at(uint64_t address) const;

  Dwfl* session_ = nullptr;
  Dwfl_Module* module_ = nullptr;
  ByteReader go_line_table_;
};

}  // namespace vkstale
