#include "profile/vulkaninfo_text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <optional>
#include <string>

#include "base/error.hpp"
#include "profile/flags.hpp"

namespace vkstale {
namespace {

// The mark of quotation is there for output that was pasted from a mail or an issue.
constexpr std::string_view kMargin = " \t\r>";

constexpr size_t kMostGpus = 1024;

bool mentions(std::string_view line, std::string_view word) {
  return line.find(word) != std::string_view::npos;
}

std::string_view trimmed(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(kMargin), text.size()));
  return text.substr(0, text.find_last_not_of(kMargin) + 1);
}

// Drops the tags of --html, and turns the no-break spaces of a web page into spaces.
std::string plain_text_of(std::string_view line) {
  constexpr std::string_view kNoBreakSpace = "\xC2\xA0";
  const bool has_tags = mentions(line, "<summary>");
  std::string plain;
  while (!line.empty()) {
    if (has_tags && line.front() == '<') {
      line.remove_prefix(std::min(line.find('>'), line.size() - 1) + 1);
    } else if (line.starts_with(kNoBreakSpace)) {
      plain += ' ';
      line.remove_prefix(kNoBreakSpace.size());
    } else {
      plain += line.front();
      line.remove_prefix(1);
    }
  }
  return std::string(trimmed(plain));
}

// The N of a line that reads `before`, N and `after`, with or without a colon at its end.
std::optional<uint32_t> number_in_heading(std::string_view line, std::string_view before,
                                          std::string_view after) {
  if (line.ends_with(':')) {
    line = trimmed(line.substr(0, line.size() - 1));
  }
  if (!line.starts_with(before) || !line.substr(before.size()).ends_with(after)) {
    return std::nullopt;
  }
  const std::string_view digits =
      line.substr(before.size(), line.size() - before.size() - after.size());
  if (digits.empty() || digits.find_first_not_of("0123456789") != std::string_view::npos) {
    return std::nullopt;
  }
  return parse_reported_word(digits);
}

// "2147483648 (0x80000000) (2.00 GiB)" and "0x000f: count = 4" both begin with their number.
std::string_view first_word(std::string_view value) {
  return value.substr(0, value.find_first_of(" \t:("));
}

// A text that ends inside a number would give a wrong one. vulkaninfo puts a colon or a bracket
// after the numbers that a whole report can end with.
std::string_view without_cut_number(std::string_view text) {
  const size_t last_mark = text.find_last_of("=:(\r\n");
  const bool ends_in_value = last_mark != std::string_view::npos && text[last_mark] == '=';
  const size_t line_start = text.find_last_of("\r\n") + 1;
  const bool has_whole_flags = mentions(text.substr(line_start), ": count");
  return ends_in_value && !has_whole_flags ? text.substr(0, line_start) : text;
}

struct PrintedType {
  std::optional<uint32_t> heap;
  std::optional<VkFlags> flags;
};

struct PrintedHeap {
  std::optional<uint64_t> size;
  VkFlags flags = 0;
};

// One GPU's lines so far. Any of them may be missing, since vulkaninfo crashes on some drivers and
// people paste only a part.
struct PrintedGpu {
  ReportedGpu gpu;
  bool has_properties = false;
  std::optional<uint32_t> type_count;
  std::optional<uint32_t> heap_count;
  std::vector<PrintedType> types;
  std::vector<PrintedHeap> heaps;

  bool has_memory() const { return type_count || heap_count || !types.empty() || !heaps.empty(); }
  bool is_empty() const { return gpu.name.empty() && !has_memory(); }
};

// The first entry that the text lacks in whole or in part. Empty if it lacks none.
std::string first_missing_entry(const PrintedGpu& printed) {
  const size_t heaps = std::max<size_t>(printed.heap_count.value_or(1), printed.heaps.size());
  for (size_t index = 0; index < heaps; ++index) {
    if (index >= printed.heaps.size() || !printed.heaps[index].size) {
      return fmt::format("memoryHeaps[{}]", index);
    }
  }
  const size_t types = std::max<size_t>(printed.type_count.value_or(1), printed.types.size());
  for (size_t index = 0; index < types; ++index) {
    if (index >= printed.types.size() || !printed.types[index].heap ||
        !printed.types[index].flags) {
      return fmt::format("memoryTypes[{}]", index);
    }
  }
  return "";
}

std::string defect_of(const PrintedGpu& printed, bool is_summary) {
  if (!printed.has_memory()) {
    return is_summary ? "`vulkaninfo --summary` prints no memory types; run `vulkaninfo > gpu.txt`"
                      : "the text of vulkaninfo ends before VkPhysicalDeviceMemoryProperties; "
                        "save all of it, with `vulkaninfo > gpu.txt`";
  }
  const std::string missing = first_missing_entry(printed);
  if (missing.empty()) {
    return "";
  }
  return fmt::format(
      "{} is missing or cut short; save all of the text, with `vulkaninfo > gpu.txt`", missing);
}

ReportedGpu finish_gpu(const PrintedGpu& printed, bool is_summary) {
  ReportedGpu gpu = printed.gpu;
  gpu.defect = defect_of(printed, is_summary);
  for (const PrintedType& type : printed.types) {
    gpu.types.push_back({type.flags.value_or(0), type.heap.value_or(0)});
  }
  for (const PrintedHeap& heap : printed.heaps) {
    gpu.heaps.push_back({heap.size.value_or(0), heap.flags});
  }
  return gpu;
}

// Goes by the words of a line alone, since indentation differs between versions and seldom
// survives a paste.
class VulkaninfoReader {
 public:
  void read_line(std::string_view line) {
    if (read_heading(line)) {
      return;
    }
    if (const size_t equals = line.find('='); equals != std::string_view::npos) {
      read_value(trimmed(line.substr(0, equals)), trimmed(line.substr(equals + 1)));
    }
    if (entry_ == Entry::kHeap) {
      read_heap_flags(line);
    }
    if (line.starts_with("VK_EXT_external_memory_host")) {
      current().gpu.host_import = true;
    }
  }

  std::vector<ReportedGpu> finish() const {
    std::vector<ReportedGpu> gpus;
    for (const PrintedGpu& printed : gpus_) {
      if (!printed.is_empty() && !is_told_in_full_elsewhere(printed)) {
        gpus.push_back(finish_gpu(printed, has_summary_));
      }
    }
    return gpus;
  }

 private:
  enum class Entry { kNone, kHeap, kType };

  PrintedGpu& current() { return gpus_.back(); }

  void begin_gpu(uint64_t number) {
    if (gpus_.size() >= kMostGpus) {
      throw InputError(fmt::format("there are more than {} GPUs", kMostGpus));
    }
    gpus_.push_back({.gpu = {.number = number}});
    entry_ = Entry::kNone;
  }

  // Where the line "GPU1:" was left out, a section that comes again belongs to the next GPU.
  void begin_gpu_if(bool section_repeats) {
    if (section_repeats) {
      begin_gpu(current().gpu.number + 1);
    }
  }

  bool read_heading(std::string_view line) {
    if (const auto gpu = number_in_heading(line, "GPU", "")) {
      begin_gpu(*gpu);
    } else if (const auto heap = number_in_heading(line, "memoryHeaps[", "]")) {
      begin_entry(Entry::kHeap, current().heaps, *heap);
    } else if (const auto type = number_in_heading(line, "memoryTypes[", "]")) {
      begin_entry(Entry::kType, current().types, *type);
    } else if (line == "VkPhysicalDeviceProperties:") {
      begin_gpu_if(current().has_properties || current().has_memory());
      current().has_properties = true;
    } else if (line == "VkPhysicalDeviceMemoryProperties:") {
      begin_gpu_if(current().has_memory());
    } else if (line.starts_with("VkPhysicalDevice")) {
      entry_ = Entry::kNone;
    } else if (line == "Devices:") {
      has_summary_ = true;
    } else {
      return false;
    }
    return true;
  }

  template <typename Printed>
  void begin_entry(Entry entry, std::vector<Printed>& entries, uint32_t index) {
    if (index != entries.size()) {
      throw InputError(fmt::format(
          "entry {} stands where entry {} belongs; save the text of `vulkaninfo` unedited", index,
          entries.size()));
    }
    entries.emplace_back();
    entry_ = entry;
  }

  void read_value(std::string_view key, std::string_view value) {
    PrintedGpu& printed = current();
    const std::string_view word = first_word(value);
    if (key == "deviceName" && printed.gpu.name.empty()) {
      printed.gpu.name = value;
    } else if (key == "deviceType") {
      printed.gpu.is_cpu = word.ends_with("CPU");
    } else if (key == "nonCoherentAtomSize") {
      printed.gpu.atom_size = parse_reported_number(word);
    } else if (key == "maxMemoryAllocationCount") {
      printed.gpu.max_allocations = parse_reported_word(word);
    } else if (key == "memoryHeaps: count" || key == "memoryHeapCount") {
      printed.heap_count = parse_reported_word(word);
    } else if (key == "memoryTypes: count" || key == "memoryTypeCount") {
      printed.type_count = parse_reported_word(word);
    } else if (entry_ == Entry::kHeap && key == "size") {
      printed.heaps.back().size = parse_reported_number(word);
    } else if (entry_ == Entry::kType && key == "heapIndex") {
      printed.types.back().heap = parse_reported_word(word);
    } else if (entry_ == Entry::kType && key == "propertyFlags") {
      printed.types.back().flags = parse_reported_word(word);
    }
  }

  // Unlike a type's flags, a heap's are printed only by name.
  void read_heap_flags(std::string_view line) {
    for (const FlagName& flag : {kHeapFlags.front(), kMultiInstanceHeap, kTileMemoryHeap}) {
      if (mentions(line, fmt::format("HEAP_{}", flag.name))) {
        current().heaps.back().flags |= flag.bit;
      }
    }
  }

  // A bug report often has the summary and then the whole output.
  bool is_told_in_full_elsewhere(const PrintedGpu& printed) const {
    const auto is_full_twin = [&](const PrintedGpu& other) {
      return other.has_memory() && other.gpu.number == printed.gpu.number;
    };
    return !printed.has_memory() && std::any_of(gpus_.begin(), gpus_.end(), is_full_twin);
  }

  // The first takes what comes before any line such as "GPU0:".
  std::vector<PrintedGpu> gpus_ = {PrintedGpu()};
  Entry entry_ = Entry::kNone;  // What the last heading began.
  bool has_summary_ = false;
};

}  // namespace

std::vector<ReportedGpu> read_vulkaninfo_text(std::string_view text) {
  // A lone CR ends a line only in a file that has no other line ends.
  const char line_end = mentions(text, "\n") ? '\n' : '\r';
  text = without_cut_number(text);
  VulkaninfoReader reader;
  for (size_t number = 1; !text.empty(); ++number) {
    const size_t length = std::min(text.find(line_end), text.size());
    try {
      reader.read_line(plain_text_of(text.substr(0, length)));
    } catch (const InputError& error) {
      throw InputError(fmt::format("line {}: {}", number, error.what()));
    }
    text.remove_prefix(std::min(length + 1, text.size()));
  }
  return reader.finish();
}

}  // namespace vkstale
