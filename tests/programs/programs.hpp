// The ways to start a program: on a driver alone, and under the checker.
#pragma once

#include "tests/support/fixture.hpp"
#include "tests/support/process.hpp"

namespace vkstale::test {

using Command = std::vector<std::string>;

inline constexpr int kErrorStatus = 66;

inline Command operator+(Command first, const Command& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

// Keeps a program away from the desktop of whoever runs the tests.
inline Command headless() {
  return {"env",
          "-u",
          "DISPLAY",
          "-u",
          "WAYLAND_DISPLAY",
          "XDG_RUNTIME_DIR=/nonexistent",
          "NODEVICE_SELECT=1"};
}

inline Command on_driver(const std::string& manifest) {
  return headless() + Command{"VK_ICD_FILENAMES=" + manifest, "VK_DRIVER_FILES=" + manifest};
}

inline Command under_the_checker() {
  return headless() + Command{VKSTALE_COMMAND, "run", "--require-device", "--"};
}

}  // namespace vkstale::test
