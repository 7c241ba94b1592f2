// The settings in VKSTALE_OPTIONS.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "options/checks.hpp"

namespace vkstale {

inline constexpr const char* kOptionsVariable = "VKSTALE_OPTIONS";

// `vkstale run` repeats its options here, where a child that sets VKSTALE_OPTIONS does not replace
// them. The variable holds one quoted word of settings for each run, outermost first.
inline constexpr const char* kRunOptionsVariable = "VKSTALE_RUN_OPTIONS";

// What log_path=stdout stands for.
inline constexpr std::string_view kStandardOutputPath = "/dev/stdout";

// In the order of VkPhysicalDeviceType.
enum class DeviceType { kOther, kIntegrated, kDiscrete, kVirtual, kCpu };

// How the cache learns which pages were touched. Each falls back to the next.
enum class PageTracking { kScan, kPagemap, kNone };

struct Options {
  bool help = false;

  // "builtin", a manifest or a library. Empty: lavapipe if it is installed, else "builtin".
  std::string engine;
  PageTracking page_tracking = PageTracking::kScan;

  // A name or a file. The optional members override what it says.
  std::string profile = "strict";
  std::string profile_gpu;  // Which GPU of a device's report: a number, or a part of a name.
  std::optional<uint32_t> atom_size;
  std::optional<uint64_t> heap_size;
  std::optional<uint32_t> max_allocations;
  std::optional<bool> host_import;
  std::optional<DeviceType> device_type;

  // Which call fails, counting from 1 in each instance. 0: none.
  uint64_t fail_allocation = 0;
  uint64_t fail_map = 0;

  bool watch = false;
  Checks checks;
  bool origins = false;
  bool fill_new = false;
  bool halt_on_error = false;
  bool abort_on_error = false;
  bool warnings_as_errors = false;
  int exitcode = 66;
  std::string log_path;  // Empty for standard error.
  std::string suppressions;
  std::vector<std::string> inherited_suppressions;  // Other files, from enclosing runs.

  // Whether submissions are held, so that the device's accesses can be told from the host's.
  bool holds_work() const { return watch && (checks.races || checks.performance); }

  bool operator==(const Options&) const = default;
};

// Later settings override earlier ones, and `inherited`. Only the file of suppressions does not
// replace an inherited one: both apply. Throws InputError.
Options parse_options(std::string_view text, const Options& inherited = {});

// The options of the runs that this process is under. Throws InputError.
Options options_of_enclosing_runs();

// Those, with VKSTALE_OPTIONS on top. Throws InputError.
Options options_from_environment();

// What help=1 prints.
std::string options_help();

}  // namespace vkstale
