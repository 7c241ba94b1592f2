#include "manifest.hpp"

#include <fmt/core.h>

#include "base/error.hpp"

namespace vkstale::cli {

namespace fs = std::filesystem;

fs::path find_manifest() {
  constexpr const char* kName = "vkstale_icd.json";
  const fs::path own_folder = fs::read_symlink("/proc/self/exe").parent_path();
  const fs::path installed = (own_folder / VKSTALE_INSTALLED_DRIVER / kName).lexically_normal();
  const fs::path built = (own_folder / "../../icd" / kName).lexically_normal();
  for (const fs::path& manifest : {installed, built}) {
    if (fs::exists(manifest)) {
      return manifest;
    }
  }
  throw InputError(fmt::format(
      "the driver's manifest is at neither {} nor {}; build or install all of vkstale, and move "
      "its folders only together",
      installed.string(), built.string()));
}

Variables driver_variables() {
  const std::string manifest = find_manifest();
  if (manifest.find(':') != std::string::npos) {
    throw InputError(fmt::format(
        "the Vulkan loader would split {} at its colon; move vkstale to a path without one",
        manifest));
  }
  // Loaders before 1.3.207 know only the first name.
  return {{"VK_ICD_FILENAMES", manifest}, {"VK_DRIVER_FILES", manifest}};
}

}  // namespace vkstale::cli
