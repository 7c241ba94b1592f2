#include "manifest.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include "base/error.hpp"
#include "base/log.hpp"
#include "engine/manifest.hpp"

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
  Variables variables{{"VK_ICD_FILENAMES", manifest}, {"VK_DRIVER_FILES", manifest}};
  if (const std::optional<std::string> lavapipe = find_chosen_lavapipe()) {
    variables[kLavapipeVariable] = *lavapipe;
  }
  return variables;
}

void warn_of_replaced_driver() {
  const std::vector<std::string> chosen = chosen_manifests();
  if (chosen.empty() || find_chosen_lavapipe()) {
    return;
  }
  const bool is_readable = access(chosen.front().c_str(), R_OK) == 0;
  log_line(fmt::format("the loader's variables name {}, which {}", chosen.front(),
                       is_readable ? "is not lavapipe, so it is used only if the engine option "
                                     "names it too"
                                   : "cannot be read, so it is not the engine"));
}

}  // namespace vkstale::cli
