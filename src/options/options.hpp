// The settings in VKSTALE_OPTIONS.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace vkstale {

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
  std::optional<uint32_t> atom_size;
  std::optional<uint64_t> heap_size;
  std::optional<uint32_t> max_allocations;
  std::optional<bool> host_import;
  std::optional<DeviceType> device_type;

  // Which call fails, counting from 1 in each instance. 0: none.
  uint64_t fail_allocation = 0;
  uint64_t fail_map = 0;

  bool watch = false;
  bool fill_new = false;
  bool halt_on_error = false;
  bool abort_on_error = false;
  bool warnings_as_errors = false;
  int exitcode = 66;
  std::string log_path;
  std::string suppressions;

  bool operator==(const Options&) const = default;
};

// Later settings override earlier ones. Throws InputError.
Options parse_options(std::string_view text);

// Parses VKSTALE_OPTIONS. Throws InputError.
Options options_from_environment();

// What help=1 prints.
std::string options_help();

}  // namespace vkstale
