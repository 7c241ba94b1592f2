#include "options/table.hpp"

#include <array>
#include <limits>

#include "options/values.hpp"

namespace vkstale {
namespace {

constexpr uint64_t kMax32 = std::numeric_limits<uint32_t>::max();
constexpr uint64_t kMax64 = std::numeric_limits<uint64_t>::max();

// In the order of their enumerations.
constexpr std::string_view kDeviceTypes = "other|integrated|discrete|virtual|cpu";
constexpr std::string_view kPageTrackings = "scan|pagemap|none";

template <auto Member, auto Parse>
void set(Options& options, std::string_view value) {
  options.*Member = Parse(value);
}

template <auto Member>
void set_text(Options& options, std::string_view value) {
  options.*Member = value;
}

template <typename Number, uint64_t Least, uint64_t Most>
Number parse_within(std::string_view value) {
  return static_cast<Number>(parse_number(value, Least, Most));
}

template <typename Enum, const std::string_view& Choices>
Enum parse_enum(std::string_view value) {
  return static_cast<Enum>(parse_choice(value, Choices));
}

// The names of the streams become paths that stay the same when a run makes them absolute.
std::string parse_log_path(std::string_view value) {
  if (value == "stderr") {
    return "";
  }
  return std::string(value == "stdout" ? kStandardOutputPath : value);
}

using enum ValueKind;

constexpr auto kTable = std::to_array<OptionSpec>({
    {"help", kFlag, "0|1", "0", "List these options.", set<&Options::help, parse_flag>},
    {"engine", kNameOrPath, "builtin|FILE", "",
     "What runs the commands: the built-in engine, or a driver's manifest or library. By default "
     "lavapipe if it is installed, else the built-in engine.",
     set_text<&Options::engine>},
    {"page_tracking", kChoice, kPageTrackings, "scan",
     "How to learn which pages were touched. Each way falls back to the next by itself.",
     set<&Options::page_tracking, parse_enum<PageTracking, kPageTrackings>>},
    {"profile", kNameOrPath, "NAME|FILE", "strict",
     "The memory layout: one that `vkstale profiles` lists, or a file: your own, the text of "
     "`vulkaninfo`, Android's vkjson or a gpuinfo.org report.",
     set_text<&Options::profile>},
    {"profile_gpu", kChoice, "N|NAME", "",
     "Which GPU to take from a file that has several: its number, or a part of its name. By "
     "default the first that is not a CPU.",
     set_text<&Options::profile_gpu>},
    {"atom_size", kNumber, "N", "",
     "nonCoherentAtomSize: 16, 32, 64, 128 or 256. By default the profile's.",
     set<&Options::atom_size, parse_atom_size>},
    {"heap_size", kSize, "SIZE", "",
     "The size of every heap, such as 512M or 2GiB. By default the profile's.",
     set<&Options::heap_size, parse_size>},
    {"max_allocations", kNumber, "N", "", "maxMemoryAllocationCount. By default the profile's.",
     set<&Options::max_allocations, parse_within<uint32_t, 1, kMax32>>},
    {"host_import", kFlag, "0|1", "",
     "Offer VK_EXT_external_memory_host, on coherent types. By default as the profile says.",
     set<&Options::host_import, parse_flag>},
    {"device_type", kChoice, kDeviceTypes, "",
     "The type of device to report, for programs that skip CPU devices. By default the engine's.",
     set<&Options::device_type, parse_enum<DeviceType, kDeviceTypes>>},
    {"fail_allocation", kNumber, "N", "0",
     "Fail the Nth vkAllocateMemory of each instance, counting from 1. 0 fails none.",
     set<&Options::fail_allocation, parse_within<uint64_t, 0, kMax64>>},
    {"fail_map", kNumber, "N", "0",
     "Fail the Nth vkMapMemory or vkMapMemory2 of each instance, counting from 1. 0 fails none.",
     set<&Options::fail_map, parse_within<uint64_t, 0, kMax64>>},
    {"watch", kFlag, "0|1", "0",
     "Guard mapped memory, to report races, stale and unflushed reads, overruns and dangling "
     "pointers. `vkstale run` turns this on.",
     set<&Options::watch, parse_flag>},
    {"checks", kChoice, "coherence|races|bounds|lifetimes|performance|all",
     "coherence+races+bounds+lifetimes",
     "The families of findings to look for. Join several with +, or in a flag with commas.",
     set<&Options::checks, parse_checks>},
    {"origins", kFlag, "0|1", "0",
     "Find the line of a write that races, lacks its flush or overruns at its first occurrence, "
     "not only when it repeats. This is slower.",
     set<&Options::origins, parse_flag>},
    {"fill_new", kFlag, "0|1", "0",
     "Fill new memory of every type with a pattern, so that assumed or unflushed zeros go wrong.",
     set<&Options::fill_new, parse_flag>},
    {"halt_on_error", kFlag, "0|1", "0", "End the program at its first error.",
     set<&Options::halt_on_error, parse_flag>},
    {"abort_on_error", kFlag, "0|1", "0",
     "End the program at its first error by abort(), for a debugger or a core file.",
     set<&Options::abort_on_error, parse_flag>},
    {"warnings_as_errors", kFlag, "0|1", "0", "Count every warning as an error.",
     set<&Options::warnings_as_errors, parse_flag>},
    {"exitcode", kNumber, "N", "66", "The exit status after an error, from 0 to 255.",
     set<&Options::exitcode, parse_within<int, 0, 255>>},
    {"log_path", kPath, "stderr|stdout|FILE", "stderr", "Where to write findings.",
     set<&Options::log_path, parse_log_path>},
    {"suppressions", kPath, "FILE", "", "A file that lists findings to leave out.",
     set_text<&Options::suppressions>},
});

}  // namespace

std::span<const OptionSpec> option_table() {
  return kTable;
}

bool looks_like_path(std::string_view value) {
  return value.find_first_of("/.") != std::string_view::npos;
}

}  // namespace vkstale
