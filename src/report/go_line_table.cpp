// The structures are `pcHeader`, `functab` and `_func` of Go's runtime.
#include "report/go_line_table.hpp"

#include <array>

namespace vkstale {
namespace {

struct GoTableHeader {
  uint32_t magic;
  uint16_t padding;
  uint8_t instruction_unit;
  uint8_t pointer_size;
  uint64_t function_count;
  uint64_t file_count;
  uint64_t text_start;
  // Each of these is where a part of the table begins.
  uint64_t function_names;
  uint64_t files_of_units;
  uint64_t file_names;
  uint64_t value_tables;
  uint64_t function_index;
};

struct GoIndexEntry {
  uint32_t start;     // Counts from text_start.
  uint32_t function;  // Counts from function_index.
};

struct GoFunction {
  uint32_t start;
  uint32_t name;
  std::array<uint32_t, 3> not_needed;
  uint32_t file_values;
  uint32_t line_values;
  uint32_t other_value_count;
  uint32_t first_file_of_unit;
};

// The index is sorted, and has one more entry for the end of the last function.
std::optional<GoFunction> find_go_function(ByteReader index, uint64_t count, uint64_t offset) {
  const auto entry = [&index](uint64_t number) {
    return index.at(number * sizeof(GoIndexEntry)).read<GoIndexEntry>();
  };
  if (offset < entry(0).start || offset >= entry(count).start) {
    return std::nullopt;
  }
  uint64_t first = 0;
  uint64_t last = count;
  while (last - first > 1) {
    const uint64_t middle = first + (last - first) / 2;
    if (entry(middle).start <= offset) {
      first = middle;
    } else {
      last = middle;
    }
  }
  return index.at(entry(first).function).read<GoFunction>();
}

// A table of values is a list of pairs: a change of the value, and for how many instructions the
// value then holds. The lowest bit of a change is its sign.
std::optional<uint32_t> go_value_at(ByteReader values, uint64_t instruction) {
  uint32_t value = UINT32_MAX;
  uint64_t end = 0;
  while (!values.at_end()) {
    const auto change = static_cast<uint32_t>(values.read_uleb128());
    if (change == 0 && end != 0) {
      break;
    }
    value += (change & 1) != 0 ? ~(change >> 1) : change >> 1;
    end += values.read_uleb128();
    if (instruction < end) {
      return value;
    }
  }
  return std::nullopt;
}

}  // namespace

ByteReader find_go_line_table(std::span<const std::byte> section) {
  constexpr uint32_t kSinceGo118 = 0xffff'fff0;
  constexpr uint32_t kSinceGo120 = 0xffff'fff1;
  for (ByteReader table(section); !table.at_end(); table.take(sizeof(uint64_t))) {
    const auto header = table.at(0).read<GoTableHeader>();
    if ((header.magic == kSinceGo118 || header.magic == kSinceGo120) && header.padding == 0 &&
        header.instruction_unit != 0 && header.pointer_size == sizeof(uint64_t)) {
      return table;
    }
  }
  return {};
}

std::optional<Frame> find_in_go_line_table(ByteReader table, uint64_t address) {
  const auto header = table.at(0).read<GoTableHeader>();
  const uint64_t offset = address - header.text_start;
  const std::optional<GoFunction> function =
      find_go_function(table.at(header.function_index), header.function_count, offset);
  if (!function) {
    return std::nullopt;
  }
  Frame frame;
  frame.function = table.at(header.function_names).at(function->name).read_string();

  const ByteReader values = table.at(header.value_tables);
  const uint64_t instruction = (offset - function->start) / header.instruction_unit;
  const std::optional<uint32_t> file = go_value_at(values.at(function->file_values), instruction);
  const std::optional<uint32_t> line = go_value_at(values.at(function->line_values), instruction);
  if (function->file_values != 0 && function->line_values != 0 && file && line) {
    const uint64_t number = uint64_t{function->first_file_of_unit} + *file;
    const auto name =
        table.at(header.files_of_units).at(number * sizeof(uint32_t)).read<uint32_t>();
    frame.file = table.at(header.file_names).at(name).read_string();
    frame.line = *line;
  }
  return frame;
}

}  // namespace vkstale
